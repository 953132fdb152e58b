"""Runs each kind of published gather on the installed wgpu-py. The argument is the command that prints them."""

import subprocess
import sys

import numpy as np
import wgpu
import wgpu.backends.wgpu_native as native

SIDE = 64
# The first half of the results bin by 2, which takes a window, and the second by 4, which takes a scan. Both begin half
# a texel in.
APPLICATION = """
@group(0) @binding(1) var<storage, read_write> sums: array<f32>;

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) at: vec3<u32>) {
    let side = f32(2u << at.z);
    let a = side * vec2<f32>(at.xy) + 0.5;
    let found = fluxwarp_gather(image, a, a + vec2(side, 0.0), a + side, a + vec2(0.0, side));
    sums[64u * at.z + 8u * at.y + at.x] = found.sum.x;
}"""


def waited(owner, name):
    """The method's name gained an ending in later versions."""
    return getattr(owner, f"{name}_sync", None) or getattr(owner, name)


def binned(image, side):
    shares = np.clip(side / 2 + 0.5 - np.abs(np.arange(SIDE) - side * (np.arange(8)[:, None] + 0.5)), 0, 1)
    return shares @ image @ shares.T


def gathered(device, reads, image):
    usage = wgpu.BufferUsage
    if reads == "buffer":
        declared = f"const image = FluxwarpImage({SIDE}u, {SIDE}u, 1u, 0u, {SIDE}u);"
        kind = {"buffer": {"type": "read-only-storage"}}
        values = device.create_buffer_with_data(data=image.astype("f4"), usage=usage.STORAGE)
        source = {"buffer": values, "offset": 0, "size": values.size}
    else:
        number, name, sample = ("f", "float", "unfilterable-float") if reads == "texture" else ("u", "uint", "uint")
        declared = f"@group(0) @binding(0) var image: texture_2d<{number}32>;"
        kind = {"texture": {"sample_type": sample}}
        written = wgpu.TextureUsage.TEXTURE_BINDING | wgpu.TextureUsage.COPY_DST
        texture = device.create_texture(size=(SIDE, SIDE, 1), format=f"r32{name}", usage=written)
        rows = {"bytes_per_row": 4 * SIDE}
        device.queue.write_texture({"texture": texture}, image.astype(f"{number}4"), rows, (SIDE, SIDE, 1))
        source = texture.create_view()
    sums = device.create_buffer(size=4 * 128, usage=usage.STORAGE | usage.COPY_SRC)
    kinds = enumerate([kind, {"buffer": {"type": "storage"}}])
    layout = device.create_bind_group_layout(
        entries=[{"binding": binding, "visibility": wgpu.ShaderStage.COMPUTE, **own} for binding, own in kinds]
    )
    resources = enumerate([source, {"buffer": sums, "offset": 0, "size": sums.size}])
    group = device.create_bind_group(layout=layout, entries=[{"binding": at, "resource": own} for at, own in resources])
    text = subprocess.check_output([sys.argv[1], "shader", "--input", reads], encoding="utf-8")
    stage = {"module": device.create_shader_module(code=text + declared + APPLICATION), "entry_point": "main"}
    whole_layout = device.create_pipeline_layout(bind_group_layouts=[layout])
    pipeline = device.create_compute_pipeline(layout=whole_layout, compute=stage)
    encoder = device.create_command_encoder()
    commands = encoder.begin_compute_pass()
    commands.set_pipeline(pipeline)
    commands.set_bind_group(0, group, *([[], 0, 0] if wgpu.version_info < (0, 19) else []))
    commands.dispatch_workgroups(1, 1, 2)
    commands.end()
    device.queue.submit([encoder.finish()])
    return np.frombuffer(device.queue.read_buffer(sums), "f4").reshape(2, 8, 8)


device = waited(waited(wgpu.gpu, "request_adapter")(power_preference="low-power"), "request_device")()
image = np.random.default_rng(0).integers(100, 200, (SIDE, SIDE))
for reads in ["texture", "uint-texture", "buffer"]:
    error = np.abs(gathered(device, reads, image) / [binned(image, 2), binned(image, 4)] - 1).max()
    assert error < 1e-6, (reads, error)
print(f"wgpu-native {'.'.join(map(str, native.lib_version_info))} is right")
