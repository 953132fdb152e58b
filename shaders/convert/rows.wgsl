// The band of an image's rows that one dispatch converts.

struct Rows {
    size: vec2<u32>,
    // Where the image begins in its texture.
    origin: vec2<u32>,
    // The band's first row.
    top: u32,
    // In a buffer, the byte at which the band begins, and the bytes from one row and from one plane to the next.
    start: u32,
    row_pitch: u32,
    plane_pitch: u32,
    // The byte at which the band begins in the mask.
    mask: u32,
    // The channel that a buffer's one plane is.
    channel: u32,
    unused: vec2<u32>,
}

@group(0) @binding(0) var<uniform> rows: Rows;
