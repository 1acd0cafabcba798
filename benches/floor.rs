//! The least that a draw can cost: making the bits of an index, and one cached load and add.
//! Prints the least seconds, of five runs, that the number of draws given as an argument takes.

use std::hint::black_box;
use std::time::Instant;

/// 8 KiB, which stays in any first-level cache. A word holds six indices into it.
const SLOTS: usize = 1 << 10;

#[inline(always)]
fn draw(values: &[f64; SLOTS], draws: u64) -> [f64; 6] {
    let (mut generator, mut sums) = (fastrand::Rng::with_seed(draws), [0.0; 6]);
    for _ in 0..draws / 6 {
        let word = generator.u64(..);
        for (k, sum) in sums.iter_mut().enumerate() {
            *sum += values[(word >> (10 * k)) as usize % SLOTS];
        }
    }
    sums
}

fn main() {
    let draws = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(1_000_000_000);
    let values = black_box([1.0; SLOTS]);
    let run = |_| {
        let start = Instant::now();
        black_box(resample::number::at_full_width(
            #[inline(always)]
            || draw(&values, draws).iter().sum::<f64>(),
        ));
        start.elapsed().as_secs_f64()
    };
    println!("{}", (0..5).map(run).fold(f64::INFINITY, f64::min));
}
