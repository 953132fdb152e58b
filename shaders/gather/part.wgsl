// The rectangle of the target that one dispatch gathers.

struct Part {
    start: vec2<u32>,
    end: vec2<u32>,
    // The pixels that each invocation takes; see `shared/strips`.
    strip_length: u32,
    // Whether this dispatch enters a field's pixels in the tally. Those for other planes meet the same pixels again.
    registers: u32,
    // Whether `gather/giants` adds up its tasks' results, having run the tasks in an earlier dispatch.
    joins: u32,
    unused: u32,
}

@group(0) @binding(5) var<uniform> part: Part;
