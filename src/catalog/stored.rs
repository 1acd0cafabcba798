//! The script that stores the macros in a database, unless that would harm what is there.

use super::macros::{self, HELPERS, Lifetime, MARKS};
use super::{BOOT_REPORT, lists};

/// How deep the brackets within a call may nest for [`aggregate_only_syntax`] to see past them.
/// A view that it misses fails when it is read, so it gives no wrong number.
const MOST_NESTING: usize = 12;

/// The script. It is one transaction, so even a client that goes on after an error stores nothing.
pub fn script() -> String {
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
        definitions = macros::definitions(Lifetime::Stored),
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
