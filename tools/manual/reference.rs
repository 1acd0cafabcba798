//! The function reference, from the catalog. Its `text` blocks are left empty, for the examples' outputs.

use std::collections::BTreeMap;
use std::fmt::{Error, Write};

use resample::catalog::{
    Accepts, BOOT_REPORT, FUNCTIONS, Function, NamedOption, SETTINGS, Shape, TableMacro, Topic, WordList,
};
use resample::statistic::Aggregate;

pub fn page() -> Result<String, Error> {
    check_options();
    let mut sections: BTreeMap<Topic, Vec<&Function>> = BTreeMap::new();
    for function in FUNCTIONS {
        sections.entry(function.topic).or_default().push(function);
    }
    let mut page = String::from(include_str!("opening.md"));
    writeln!(page, "\n## All the functions\n\n| Purpose | Functions |\n|---|---|")?;
    for (&topic, functions) in &sections {
        let names = functions.iter().map(|function| function.name);
        let names = (topic == Topic::Everyday).then_some(BOOT_REPORT.name).into_iter().chain(names);
        let links = joined(names.map(|name| format!("[`{name}`](#{name})")));
        writeln!(page, "| {} | {links} |", heading(topic))?;
    }
    for (&topic, functions) in &sections {
        writeln!(page, "\n## {}", heading(topic))?;
        if topic == Topic::Everyday {
            write_report(&mut page)?;
        }
        functions.iter().try_for_each(|function| write_entry(&mut page, function))?;
    }
    write_options(&mut page)?;
    write_aggregates(&mut page)?;
    write_settings(&mut page)?;
    Ok(page)
}

/// The options that are described must be those that functions take.
fn check_options() {
    // Every function takes `settings`, so none lists it.
    let taken: Vec<&str> =
        FUNCTIONS.iter().flat_map(|function| function.options()).chain(["settings"]).collect();
    for name in &taken {
        assert!(NamedOption::named(name).is_some(), "{name} is not described");
    }
    for option in NamedOption::all() {
        assert!(taken.contains(&option.name), "no function takes {}", option.name);
    }
}

fn heading(topic: Topic) -> &'static str {
    match topic {
        Topic::Everyday => "What most people need",
        Topic::Intervals => "Other intervals",
        Topic::Tests => "Other tests, and planning a study",
        Topic::Models => "Regression and other models",
        Topic::StandardErrors => "Standard errors and bias",
        Topic::Diagnostics => "Looking closer at a result",
        Topic::Sketches => "Data beyond memory, and bootstraps in plain SQL",
    }
}

fn joined(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}

fn as_code<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    joined(names.into_iter().map(|name| format!("`{name}`")))
}

fn write_entry(page: &mut String, function: &Function) -> Result<(), Error> {
    assert!(function.worked_example.contains(&format!("{}(", function.name)), "{}", function.name);
    writeln!(page, "\n### {}\n\n    {}\n\n{}", function.name, function.usage(), function.description)?;
    writeln!(page, "\n```sql\n{};\n```\n\n```text\n```", function.worked_example)?;
    writeln!(page, "\n- **Returns** {}.", result(function.result))?;
    if function.options().next().is_some() {
        writeln!(page, "- **[Options](#options):** {}.", as_code(function.options()))?;
    }
    Ok(())
}

fn write_report(page: &mut String) -> Result<(), Error> {
    let TableMacro { name, writer, description, worked_example, .. } = BOOT_REPORT;
    writeln!(page, "\n### {name}\n\n    FROM {name}({})\n\n{description}", writer.arguments)?;
    writeln!(page, "\n```sql\n{worked_example};\n```\n\n```text\n```")?;
    writeln!(
        page,
        "\n- **Returns** a table. After any groups, its columns are the fields of [`boot_report_rows`](#boot_report_rows)."
    )?;
    writeln!(page, "- **[Options](#options):** {}.", as_code(BOOT_REPORT.options()))
}

fn result(shape: Shape) -> String {
    let sql = format!("`{}`", shape.sql().replace('"', ""));
    match shape {
        Shape::INTERVAL => format!("an interval, which is {sql}"),
        Shape::TEST => format!("a test, which is {sql}"),
        _ => sql,
    }
}

fn write_options(page: &mut String) -> Result<(), Error> {
    writeln!(
        page,
        "\n## Options\n\nPass an option as `name := value`, or pass several in a last STRUCT, as in `{{level: 0.9, reps: 500}}`.\n\
         One that would have no effect in a call is an error.\n\n| Option | Meaning | Values | Default |\n|---|---|---|---|"
    )?;
    for option in NamedOption::all() {
        let values = match option.accepts {
            Accepts::Column(values) | Accepts::Constant(values) => values.into(),
            Accepts::Flag => "`true` or `false`".into(),
            Accepts::FlagOrColumn => "A column of labels, or `true` or `false`".into(),
            Accepts::Words(lists) => lists.iter().map(words).collect::<Vec<_>>().join(". "),
        };
        writeln!(page, "| `{}` | {} | {values} | {} |", option.name, option.meaning, option.default)?;
    }
    Ok(())
}

fn words(list: &WordList) -> String {
    let words = joined((list.spellings)().into_iter().map(|word| format!("`'{word}'`")));
    if list.only_in.is_empty() {
        words
    } else {
        format!("In {}: {words}", as_code(list.only_in.iter().copied()))
    }
}

fn write_aggregates(page: &mut String) -> Result<(), Error> {
    writeln!(
        page,
        "\n## Aggregates within a statistic\n\nThese go inside the statistic's quotes. A bare name, such as `'corr'`, takes the columns in the order passed.\n\
         [Statistics](statistics.md) says how to combine and filter them.\n\n| Aggregate | Other names | Meaning |\n|---|---|---|"
    )?;
    for aggregate in Aggregate::all() {
        let others = as_code(aggregate.names[1..].iter().copied());
        writeln!(page, "| `{}` | {others} | {} |", aggregate.usage(), aggregate.description)?;
    }
    Ok(())
}

fn write_settings(page: &mut String) -> Result<(), Error> {
    writeln!(
        page,
        "\n## Settings\n\nChange one with `SET`, as in `SET resample_seed = 7`.\n\n| Setting | Meaning | Default |\n|---|---|---|"
    )?;
    for setting in SETTINGS {
        let default = setting.default.unwrap_or("NULL");
        writeln!(page, "| `{}` | {} | {default} |", setting.name, setting.description)?;
    }
    Ok(())
}
