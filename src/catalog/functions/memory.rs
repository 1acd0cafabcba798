//! A look at the extension's own memory.

use crate::budget::live_allocations;
use crate::catalog::{Form, Function, Job, Shape, Topic, Value};
use crate::sample::Design;

pub static RESAMPLE_MEMORY: Function = Function {
    name: "resample_memory",
    form: Form::Gauge,
    arguments: "",
    columns: 0..=0,
    option_groups: &[],
    result: Shape::Struct(&[("reserved_bytes", Shape::Bigint), ("allocations", Shape::Bigint)]),
    topic: Topic::Diagnostics,
    description: "Gives the bytes that this database's queries now hold against the memory budget, and the \
                  number of the extension's live allocations in the whole process.",
    example: "SELECT resample_memory().reserved_bytes",
    worked_example: "\
SELECT resample_memory().reserved_bytes AS reserved_bytes",
    plan: |_| {
        Ok(Job::new(Design::default(), |_, _, budget| {
            let allocations = Value::Bigint(live_allocations());
            Ok(Value::record()
                .with("reserved_bytes", budget.memory.used() as u64)
                .with("allocations", allocations))
        }))
    },
};
