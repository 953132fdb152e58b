// Blocks of 32 x 8 pixels under a homography, whose corners the device works out for itself.
// Each block has its own map about its own centre, so f32 never meets a large coordinate.

struct Block {
    // A corner (i, j) from the centre lies at (across * i + down * j) / (1 + dot(tilt, (i, j))) from it.
    across: vec2<f32>,
    down: vec2<f32>,
    tilt: vec2<f32>,
    // The centre is at anchor + fraction.
    fraction: vec2<f32>,
    anchor: vec2<i32>,
    first_pixel: u32,
    // Pixels across, and pixels down above bit 16.
    size: u32,
}

@group(0) @binding(7) var<storage, read> blocks: array<Block>;

// Corners lie up to 16 pixels from the centre, each step rounded to 2^-24.
const SNAP = 1.0e-6;

fn from_centre(block: Block, corner: vec2<f32>) -> vec2<f32> {
    let flat = block.across * corner.x + block.down * corner.y;
    return select(flat / (1.0 + dot(block.tilt, corner)), flat, all(block.tilt == vec2(0.0)));
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x / 256u >= arrayLength(&blocks) {
        return;
    }
    let block = blocks[id.x / 256u];
    let size = vec2(block.size & 0xffffu, block.size >> 16u);
    let pixel = vec2(id.x % 32u, id.x / 32u % 8u);
    if any(pixel >= size) {
        return;
    }
    let corner = vec2<f32>(pixel) - vec2<f32>(size / 2u);
    let a = from_centre(block, corner);
    let b = from_centre(block, corner + vec2(1.0, 0.0)) - a;
    let c = from_centre(block, corner + vec2(1.0, 1.0)) - a;
    let d = from_centre(block, corner + vec2(0.0, 1.0)) - a;
    let low = min(min(b, c), min(d, vec2(0.0)));
    let high = max(max(b, c), max(d, vec2(0.0)));

    // A pixel that crosses a line only by rounding stays out of the cell beyond it.
    let slack = SNAP * (high - low);
    let first = floor(block.fraction + (a + low + slack));
    let span = vec2<u32>(clamp(ceil(block.fraction + (a + high - slack)) - first, vec2(1.0), vec2(f32(WINDOW))));
    let piece = Piece(b, c, d, (first + 1.0 - block.fraction) - a, 0u, span.x | (span.y << 16u));
    let index = block.first_pixel + pixel.y * band.mapped_width + pixel.x;
    scatter(piece, block.anchor + vec2<i32>(first), index, 1.0, 0.5 * abs(cross2(c, d - b)));
}
