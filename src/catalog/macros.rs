//! The macros that dress each `list_` form as an aggregate, for a DuckDB whose own cannot be extended safely.

use super::lists::{CallStyle, LISTS, ROWS, aggregates, name};
use super::{BOOT_REPORT, Function, NamedOption, SETTINGS, TableMacro, lists};

/// The default of a macro's parameters, and its type. Their field is [`UNSET_FIELD`](super::lists::UNSET_FIELD).
pub(crate) const UNSET: &str = "{unset: 0}";
pub(crate) const UNSET_TYPE: &str = "STRUCT(unset INTEGER)";

/// The most positional arguments that a macro takes.
const POSITIONS: usize = 7;

#[derive(Clone, Copy)]
enum Lifetime {
    /// As long as its connection.
    Temporary,
    /// As long as its database.
    Stored,
}

impl Lifetime {
    fn create(self) -> &'static str {
        match self {
            Self::Temporary => "CREATE OR REPLACE TEMP MACRO",
            Self::Stored => "CREATE OR REPLACE MACRO",
        }
    }
}

/// The script that gives one connection the macros.
pub fn script() -> String {
    format!(
        "-- The aggregates as macros, for DuckDB 1.4 and 1.5. Run this in each connection, after loading\n\
         -- the portable build. `make docs` writes it from src/catalog.\n\n{}",
        definitions(Lifetime::Temporary)
    )
}

/// The script that gives one connection only those of the report.
pub fn script_for_report() -> String {
    format!(
        "-- boot_report, for the portable build on DuckDB 2.0 and later. Run this in each connection, after loading\n\
         -- that build. `make docs` writes it from src/catalog.\n{}",
        BOOT_REPORT.definitions(Lifetime::Temporary)
    )
}

impl TableMacro {
    /// The call of its writer, which gets the options in a STRUCT so that they keep their names on any host.
    fn call_of_writer(&self) -> String {
        let fields: Vec<String> = self.options().map(|name| format!("\"{name}\": \"{name}\"")).collect();
        format!("system.main.{}({}, {{{}}})", self.writer.name, self.writer.arguments, fields.join(", "))
    }

    pub(crate) fn body(&self) -> String {
        format!("FROM query({})", self.call_of_writer())
    }

    /// The statements that create it, and a macro that lets its writer take options by name.
    fn definitions(&self, lifetime: Lifetime) -> String {
        let options = self.options().map(|name| format!("\"{name}\" := {UNSET}"));
        let parameters = self.required().map(String::from).chain(options).collect::<Vec<_>>().join(", ");
        let (create, writer) = (lifetime.create(), self.writer.name);
        format!(
            "\n{create} {}({parameters}) AS TABLE\n    {};\n\n{create} {writer}({parameters}) AS\n    {};\n",
            self.name,
            self.body(),
            self.call_of_writer(),
        )
    }
}

/// The macros that the others call.
const HELPERS: [&str; 2] = ["resample_settings", "resample_gather"];

/// Each macro of every release has one of these in its body.
const MARKS: [&str; 5] = [ROWS, LISTS, "resample_max_draws", UNSET_TYPE, "main.boot_report_sql("];

/// The [`HELPERS`], a macro for each aggregate, one that guards each `list_` form, and those of the report.
fn definitions(lifetime: Lifetime) -> String {
    let hosts = ["threads", "memory_limit", "default_collation"]
        .map(|name| format!("{name}: current_setting('{name}')"));
    let own = SETTINGS.map(|setting| format!("{0}: getvariable('{0}')", setting.name));
    let create = lifetime.create();
    let mut script = format!(
        "{create} resample_settings() AS {{{}}};\n\
         {create} resample_gather(x) AS list(x) FILTER (typeof(x) <> '{}');\n",
        [&hosts[..], &own].concat().join(", "),
        UNSET_TYPE,
    );
    for function in aggregates() {
        for over in [MacroOver::Rows, MacroOver::Lists] {
            script += &format!("\n{create} {};\n", macro_for(function, over));
        }
    }
    script + &BOOT_REPORT.definitions(lifetime)
}

/// What a macro's columns are.
#[derive(Clone, Copy, PartialEq)]
enum MacroOver {
    /// Plain columns, which it gathers into lists.
    Rows,
    Lists,
}

fn macro_for(function: &Function, over: MacroOver) -> String {
    let mut names: Vec<String> = (1..=POSITIONS).map(|place| format!("arg{place}")).collect();
    // One more positional argument would be taken for the first option, so it lands here and is refused.
    names.push("too_many_arguments".into());
    let positional = names.len();
    names.extend(function.options().chain(["settings"]).map(String::from));

    let parameters: Vec<String> = names[1..].iter().map(|name| format!("\"{name}\" := {UNSET}")).collect();
    let field = |(index, name): (usize, &String)| {
        if over == MacroOver::Rows
            && (index < positional || NamedOption::is_column(name) || NamedOption::may_be_either(name))
        {
            format!("\"{name}\": resample_gather(\"{name}\")")
        } else {
            format!("\"{name}\": \"{name}\"")
        }
    };
    let fields: Vec<String> = names.iter().enumerate().map(field).collect();
    let list_form = name(function, CallStyle::OfLists);
    let (own_name, mark) = match over {
        MacroOver::Rows => (function.name, ROWS),
        MacroOver::Lists => (list_form.as_str(), LISTS),
    };
    format!(
        "{own_name}(arg1, {}) AS\n    system.main.{list_form}({{{mark}: 0, {}, macro_settings: resample_settings()}})",
        parameters.join(", "),
        fields.join(", "),
    )
}

// The script that stores the macros in a database, unless that would harm what is there.

/// How deep the brackets within a call may nest for [`aggregate_only_syntax`] to see past them.
/// A view that it misses fails when it is read, so it gives no wrong number.
const MOST_NESTING: usize = 12;

/// The script. It is one transaction, so even a client that goes on after an error stores nothing.
pub fn script_to_store() -> String {
    let quoted = |text: &str| format!("'{text}'");
    let aggregates: Vec<String> = lists::aggregates().map(|function| quoted(function.name)).collect();
    let is_ours = MARKS.map(|mark| format!("contains(macro_definition, '{mark}')"));
    format!(
        r#"-- Stores the macros in the current database, so that every connection has them after LOAD alone.
-- Load the extension first. Run this again after an upgrade. `make docs` writes it from src/catalog.

BEGIN;

WITH aggregates AS (
    SELECT unnest([{aggregates}]) AS name
), names AS (
    SELECT unnest([name, 'list_' || name]) AS name FROM aggregates UNION ALL SELECT unnest([{helpers}])
), functions AS MATERIALIZED (
    SELECT database_name, schema_name, function_name, function_type, macro_definition FROM duckdb_functions()
), definitions AS (
    SELECT database_name, schema_name, view_name AS name, sql FROM duckdb_views() WHERE NOT internal
    UNION ALL
    SELECT database_name, schema_name, function_name, macro_definition FROM functions
), obstacles AS (
    SELECT 'the extension is not loaded, or is older than this script' AS obstacle
    FROM aggregates
    WHERE 'list_' || name NOT IN (SELECT function_name FROM functions WHERE database_name = 'system')
    UNION
    SELECT 'the current schema is ' || current_schema() || ', where the views of other schemas would not find them. USE main first'
    WHERE current_schema() <> 'main'
    UNION
    SELECT 'the macro ' || schema_name || '.' || function_name || ' is not one of resample''s. Rename or drop it'
    FROM functions
    WHERE database_name = current_database() AND schema_name = 'main'
      AND function_type IN ('macro', 'table_macro') AND lower(function_name) IN (FROM names)
      AND NOT ({is_ours})
    UNION
    SELECT schema_name || '.' || name || ' calls an aggregate with OVER, FILTER, DISTINCT, ORDER BY or PIVOT, which a macro '
           || 'cannot take. Write system.main. before that function''s name, and pass its options in a last STRUCT'
    FROM definitions
    WHERE database_name = current_database()
      AND regexp_matches(
          regexp_replace(sql, '''[^'']*''|"[^"]*"', '_', 'g'),
          replace('{syntax}', 'NAME', (SELECT string_agg(name, '|') FROM aggregates))
      )
)
SELECT CASE WHEN count(*) = 0 THEN 'Storing the macros in ' || current_database()
            ELSE error('The macros were not stored: ' || string_agg(obstacle, '; ' ORDER BY obstacle)) END AS resample
FROM obstacles;

{definitions}
COMMIT;
"#,
        aggregates = aggregates.join(", "),
        helpers = [HELPERS, [BOOT_REPORT.name, BOOT_REPORT.writer.name]]
            .as_flattened()
            .iter()
            .map(|name| quoted(name))
            .collect::<Vec<_>>()
            .join(", "),
        is_ours = is_ours.join(" OR "),
        syntax = aggregate_only_syntax(),
        definitions = definitions(Lifetime::Stored),
    )
}

/// A regular expression for a call of `NAME` that a macro of that name would break. It is for SQL
/// as DuckDB prints it, with the quoted parts taken out.
fn aggregate_only_syntax() -> String {
    let balanced = (0..MOST_NESTING).fold("[^()]*".to_owned(), |inner, _| format!(r"(?:[^()]|\({inner}\))*"));
    let call = r"(?:NAME)\(";
    let with_clause =
        format!(r"(?:^|[^\w.]){call}(?:DISTINCT |{balanced}(?: ORDER BY |\) (?:FILTER|OVER) ))");
    // The brackets that are still open may be those of a function around the call.
    let in_pivot = format!(r"\bPIVOT \((?:{balanced}[ (])*{call}");
    format!("{with_clause}|{in_pivot}")
}
