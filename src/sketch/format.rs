//! A sketch as bytes. docs/developers/sketch-format.md gives the layout, which every later release must read.

use xxhash_rust::xxh3::xxh3_64;

use super::{ArmKey, ArmSide, ArmSums, Sketch, SketchRecipe};
use crate::error::{Error, Result};
use crate::estimate::Contrast;
use crate::sample::Label;
use crate::statistic::{Nulls, Scale, ScaleParts};

const MAGIC: &[u8; 8] = b"RESAMPLE";
/// Format 2 adds the rule for NULLs, sampling weights and skipped rows. A sketch that needs none is still written in format 1.
const LATEST_VERSION: u64 = 2;
const WORD_BYTES: usize = size_of::<u64>();

/// Each of these is stored as its place in its list.
const NULLS: [Nulls; 2] = [Nulls::Row, Nulls::Aggregate];
const CONTRASTS: [Option<Contrast>; 4] =
    [None, Some(Contrast::Difference), Some(Contrast::Ratio), Some(Contrast::Lift)];
const SIDES: [ArmSide; 3] = [ArmSide::Control, ArmSide::Unnamed, ArmSide::Treatment];

struct ByteWriter(Vec<u8>);

impl ByteWriter {
    fn word(&mut self, word: u64) {
        self.0.extend(word.to_le_bytes());
    }

    fn count(&mut self, count: usize) {
        self.word(count as u64);
    }

    fn number(&mut self, number: f64) {
        self.word(number.to_bits());
    }

    fn choice<T: PartialEq>(&mut self, choices: &[T], chosen: T) {
        self.count(choices.iter().take_while(|&choice| *choice != chosen).count());
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.count(bytes.len());
        self.0.extend_from_slice(bytes);
    }
}

/// Each method gives `None` if the bytes run out or make no sense.
struct ByteReader<'a>(&'a [u8]);

impl<'a> ByteReader<'a> {
    fn word(&mut self) -> Option<u64> {
        Some(u64::from_le_bytes(self.0.split_off(..WORD_BYTES)?.try_into().ok()?))
    }

    fn count(&mut self) -> Option<usize> {
        self.word()?.try_into().ok()
    }

    fn number(&mut self) -> Option<f64> {
        self.word().map(f64::from_bits)
    }

    fn choice<T: Copy>(&mut self, choices: &[T]) -> Option<T> {
        choices.get(self.count()?).copied()
    }

    fn flag(&mut self) -> Option<bool> {
        self.choice(&[false, true])
    }

    fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = self.count()?;
        self.0.split_off(..length)
    }

    fn text(&mut self) -> Option<String> {
        String::from_utf8(self.bytes()?.to_vec()).ok()
    }

    /// Nothing is set aside for a count before its items have been read.
    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.count()?).map(|_| item(self)).collect()
    }

    fn arm(&mut self) -> Option<ArmSums> {
        let side = self.choice(&SIDES)?;
        let (is_text, bytes) = (self.flag()?, self.bytes()?);
        let label = if is_text {
            Label::Bytes(bytes.into())
        } else {
            Label::Number(i128::from_le_bytes(bytes.try_into().ok()?))
        };
        let name = self.text()?;
        let scales = self.list(|this| {
            Scale::from_parts(ScaleParts {
                centre: this.number()?,
                unit: this.number()?,
                is_constant: this.flag()?,
            })
        })?;
        Some(ArmSums { key: ArmKey { side, label }, name, scales, sums: self.list(Self::number)? })
    }

    fn sketch(&mut self, version: u64) -> Option<Sketch> {
        let seed = self.word()?;
        let reps = self.count()?;
        let contrast = self.choice(&CONTRASTS)?;
        let text = self.text()?;
        let columns = self.list(|this| this.list(Self::text).filter(|names| !names.is_empty()))?;
        let (nulls, is_weighted, skipped) = match version {
            1 => (Nulls::Row, false, 0),
            _ => (self.choice(&NULLS)?, self.flag()?, self.word()?),
        };
        let recipe = SketchRecipe { text, columns, contrast, nulls, is_weighted, reps, seed };
        let statistic = recipe.compile().ok()?;
        let non_finite = self.flag()?;
        let arms = self.list(Self::arm)?;
        let sums = reps.checked_add(1)?.checked_mul(1 + statistic.features())?;
        let fits = |arm: &ArmSums| arm.scales.len() == statistic.width() && arm.sums.len() == sums;
        let most_arms = if contrast.is_some() { 2 } else { 1 };
        let has_sound_arms =
            arms.len() <= most_arms && arms.is_sorted_by(|a, b| a.key < b.key) && arms.iter().all(fits);
        let is_sound = self.0.is_empty() && reps >= 2 && has_sound_arms;
        is_sound.then_some(Sketch { recipe, statistic, non_finite, skipped, arms })
    }
}

impl Sketch {
    pub fn to_bytes(&self) -> Vec<u8> {
        let (mut out, recipe) = (ByteWriter(MAGIC.to_vec()), &self.recipe);
        let fits_format_1 = recipe.nulls == Nulls::Row && !recipe.is_weighted && self.skipped == 0;
        let version = if fits_format_1 { 1 } else { LATEST_VERSION };
        out.word(version);
        out.word(recipe.seed);
        out.count(recipe.reps);
        out.choice(&CONTRASTS, recipe.contrast);
        out.bytes(recipe.text.as_bytes());
        out.count(recipe.columns.len());
        for names in &recipe.columns {
            out.count(names.len());
            names.iter().for_each(|name| out.bytes(name.as_bytes()));
        }
        if version > 1 {
            out.choice(&NULLS, recipe.nulls);
            out.word(recipe.is_weighted.into());
            out.word(self.skipped);
        }
        out.word(self.non_finite.into());
        out.count(self.arms.len());
        for ArmSums { key: ArmKey { side, label }, name, scales, sums } in &self.arms {
            out.choice(&SIDES, *side);
            out.word(matches!(label, Label::Bytes(_)).into());
            match label {
                Label::Number(number) => out.bytes(&number.to_le_bytes()),
                Label::Bytes(bytes) => out.bytes(bytes),
            }
            out.bytes(name.as_bytes());
            out.count(scales.len());
            for ScaleParts { centre, unit, is_constant } in scales.iter().map(|scale| scale.parts()) {
                out.number(centre);
                out.number(unit);
                out.word(is_constant.into());
            }
            out.count(sums.len());
            // The one word more is for the checksum.
            out.0.reserve_exact(WORD_BYTES * (sums.len() + 1));
            sums.iter().for_each(|&sum| out.number(sum));
        }
        out.word(xxh3_64(&out.0));
        out.0
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let refusal = |problem: &str| Error::Data(format!("this BLOB of {} bytes {problem}", bytes.len()));
        let Some(rest) = bytes.strip_prefix(MAGIC) else {
            return Err(refusal("is not a sketch from boot_sketch"));
        };
        let damaged = || refusal("is a damaged sketch: it was cut short or changed");
        let (body, checksum) = rest.split_last_chunk().ok_or_else(damaged)?;
        if xxh3_64(&bytes[..bytes.len() - WORD_BYTES]) != u64::from_le_bytes(*checksum) {
            return Err(damaged());
        }
        let mut reader = ByteReader(body);
        match reader.word().ok_or_else(damaged)? {
            version @ 1..=LATEST_VERSION => reader.sketch(version).ok_or_else(damaged),
            version => Err(refusal(&format!(
                "is a sketch of format {version}, and this release reads up to format {LATEST_VERSION}. Upgrade resample"
            ))),
        }
    }
}
