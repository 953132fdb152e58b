// Pieces that the host has cut, for any transform.

struct Stamp {
    piece: Piece,
    pixel: u32,
    share: f32,
    area: f32,
    unused: u32,
}

@group(0) @binding(7) var<storage, read> stamps: array<Stamp>;

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x < arrayLength(&stamps) {
        let stamp = stamps[id.x];
        let first_cell = vec2(stamp.piece.cell % lattice.width, stamp.piece.cell / lattice.width);
        scatter(stamp.piece, vec2<i32>(first_cell), stamp.pixel, stamp.share, stamp.area);
    }
}
