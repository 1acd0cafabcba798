//! The code is laid out as docs/developers/architecture.md and CONTRIBUTING.md say.

use std::fs;
use std::path::Path;

use crate::support::files;

fn page() -> String {
    fs::read_to_string("docs/developers/architecture.md").unwrap()
}

/// The text of a source file, or of all those in a folder.
fn source(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| source(&entry.unwrap().path())).collect(),
        Err(_) => fs::read_to_string(path.with_extension("rs")).unwrap(),
    }
}

#[test]
fn each_module_imports_only_from_those_listed_before_it() {
    let page = page();
    let table = page.split("| `src/` |").nth(1).unwrap().lines().skip(2).take_while(|line| !line.is_empty());
    let modules: Vec<&str> =
        table.flat_map(|line| line.split('|').nth(1).unwrap().split('`').skip(1).step_by(2)).collect();
    let root = source(Path::new("src/lib.rs"));
    assert_eq!(
        modules.len(),
        root.lines().filter(|line| line.contains("mod ") && line.ends_with(';')).count()
    );
    for (place, module) in modules.iter().enumerate() {
        for path in source(&Path::new("src").join(module)).split("crate::").skip(1) {
            let used = path.split(|c: char| !c.is_alphanumeric()).next().unwrap();
            assert!(modules[..=place].contains(&used), "{module} uses {used}");
        }
    }
}

/// The names that follow `super::` or `crate::` in `source`, with all that a `use` lists in braces.
fn names_reached(source: &str) -> Vec<&str> {
    let is_in_name = |c: char| c.is_alphanumeric() || c == '_';
    let code = source.lines().filter(|line| !line.trim_start().starts_with("//"));
    let (mut names, mut is_within_use) = (Vec::new(), false);
    for line in code {
        let statement = line.trim_start().trim_start_matches("pub(super) ").trim_start_matches("pub ");
        is_within_use |= statement.starts_with("use super::") || statement.starts_with("use crate::");
        if is_within_use {
            names.extend(line.split(|c| !is_in_name(c)));
        } else {
            let paths = line.split(|c| !is_in_name(c) && c != ':');
            let own = paths.filter(|path| path.starts_with("super::") || path.starts_with("crate::"));
            names.extend(own.flat_map(|path| path.split("::")));
        }
        is_within_use &= !line.ends_with(';');
    }
    names
}

#[test]
fn a_name_is_reached_by_a_use_of_several_lines_or_by_a_path_but_not_by_a_comment() {
    let source = "use super::{\n    a,\n    b::C,\n};\n// super::d\nlet e = f(super::g::H);";
    let reached = names_reached(source);
    assert!(["a", "b", "C", "g", "H"].iter().all(|name| reached.contains(name)), "{reached:?}");
    assert!(["d", "e", "f"].iter().all(|name| !reached.contains(name)), "{reached:?}");
}

#[test]
fn what_the_catalogs_functions_are_built_from_does_not_import_them() {
    // These list, register or describe the functions, and no function uses them.
    let readers = ["mod.rs", "lists.rs", "macros.rs"].map(|name| format!("src/catalog/{name}"));
    for path in files("src/catalog", "rs").iter().filter(|path| !readers.contains(path)) {
        let source = source(Path::new(path));
        let is_of_functions = |name: &&str| ["functions", "FUNCTIONS"].contains(name);
        assert_eq!(names_reached(&source).into_iter().find(is_of_functions), None, "in {path}");
    }
}

#[test]
fn models_and_rank_statistics_do_not_import_the_list_of_aggregates() {
    for folder in ["statistic/model", "statistic/rank"] {
        let source = source(&Path::new("src").join(folder));
        let is_of_the_list = |name: &&str| ["aggregate", "Aggregate"].contains(name);
        assert_eq!(names_reached(&source).into_iter().find(is_of_the_list), None, "in {folder}");
    }
}

#[test]
fn the_examples_of_adding_to_it_are_lines_of_the_files_that_they_name() {
    let page = fs::read_to_string("CONTRIBUTING.md").unwrap();
    let squeezed = |text: &str| text.split_whitespace().collect::<String>();
    let blocks = page.split("```rust\n").skip(1).map(|block| block.split("```").next().unwrap());
    let excerpts: Vec<&str> = blocks.flat_map(|block| block.split("// src/").skip(1)).collect();
    assert!(!excerpts.is_empty());
    for excerpt in excerpts {
        let (path, lines) = excerpt.split_once('\n').unwrap();
        let file = squeezed(&source(&Path::new("src").join(path)));
        for line in lines.lines().filter(|line| line.trim() != "...") {
            assert!(file.contains(&squeezed(line)), "src/{path} lacks {line}");
        }
    }
}

#[test]
fn the_source_files_that_the_developers_pages_name_exist() {
    let pages = page() + &fs::read_to_string("CONTRIBUTING.md").unwrap();
    let is_in_path = |c: char| c.is_alphanumeric() || "_/.".contains(c);
    let words = pages.split(|c| !is_in_path(c)).map(|word| word.trim_end_matches('.'));
    let paths: Vec<&str> = words.filter(|word| word.contains('/') && word.ends_with(".rs")).collect();
    assert!(paths.len() > 50);
    for path in paths {
        assert!(Path::new(path).exists() || Path::new("src").join(path).exists(), "there is no {path}");
    }
}
