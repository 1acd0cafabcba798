//! The code is laid out as docs/architecture.md says.

use std::fs;
use std::path::Path;

fn page() -> String {
    fs::read_to_string("docs/architecture.md").unwrap()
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

#[test]
fn the_examples_of_adding_to_it_are_lines_of_the_files_that_they_name() {
    let (page, squeezed) = (page(), |text: &str| text.split_whitespace().collect::<String>());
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
