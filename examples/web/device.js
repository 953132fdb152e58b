// The WebGPU side of the page: it draws an image through a homography in two ways, and measures each.
"use strict";

const SIDE = 512;
const METHODS = ["exact", "bilinear"];

// FLUXWARP_GATHER is the text that `fluxwarp shader` prints. All else here is the page's own.
const SHADER = FLUXWARP_GATHER + /* wgsl */ `
@group(0) @binding(0) var image: texture_2d<f32>;
@group(0) @binding(1) var smoothly: sampler;
// From the canvas's pixels to the image's.
@group(0) @binding(2) var<uniform> to_image: mat3x3<f32>;
@group(0) @binding(3) var<storage, read_write> row_totals: array<f32>;

override IS_EXACT = true;

struct Light {
    level: vec3<f32>,
    flux: vec3<f32>,
}

// The third component is the depth, which is not positive beyond the horizon.
fn in_image(place: vec2<f32>) -> vec3<f32> {
    let point = to_image * vec3(place, 1.0);
    return vec3(point.xy / point.z, point.z);
}

fn light_of(pixel: vec2<f32>) -> Light {
    let a = in_image(pixel);
    let b = in_image(pixel + vec2(1.0, 0.0));
    let c = in_image(pixel + vec2(1.0, 1.0));
    let d = in_image(pixel + vec2(0.0, 1.0));
    if min(min(a.z, b.z), min(c.z, d.z)) <= 0.0 {
        return Light();
    }
    if IS_EXACT {
        let found = fluxwarp_gather(image, a.xy, b.xy, c.xy, d.xy);
        return Light((found.mean * found.coverage).rgb, found.sum.rgb);
    }
    let place = in_image(pixel + 0.5).xy / vec2<f32>(textureDimensions(image));
    let is_inside = all(place == saturate(place));
    let level = select(vec3(0.0), textureSampleLevel(image, smoothly, place, 0.0).rgb, is_inside);
    return Light(level, level * 0.5 * abs(determinant(mat2x2(c.xy - a.xy, d.xy - b.xy))));
}

@vertex
fn corner(@builtin(vertex_index) number: u32) -> @builtin(position) vec4<f32> {
    return vec4(f32(number & 1u) * 4.0 - 1.0, f32(number & 2u) * 2.0 - 1.0, 0.0, 1.0);
}

@fragment
fn draw(@builtin(position) centre: vec4<f32>) -> @location(0) vec4<f32> {
    return vec4(light_of(floor(centre.xy)).level, 1.0);
}

@compute @workgroup_size(64)
fn add_up_result(@builtin(global_invocation_id) row: vec3<u32>) {
    var total = 0.0;
    for (var x = 0u; x < ${SIDE}u; x++) {
        total += dot(light_of(vec2(f32(x), f32(row.x))).flux, vec3(1.0));
    }
    row_totals[row.x] = total;
}

// This reads the image through the device, whose decoding of sRGB is its own.
@compute @workgroup_size(64)
fn add_up_image(@builtin(global_invocation_id) row: vec3<u32>) {
    let size = textureDimensions(image);
    var total = 0.0;
    for (var y = row.x; y < size.y; y += ${SIDE}u) {
        // Short sums keep the rounding of f32 small.
        for (var first = 0u; first < size.x; first += 64u) {
            var part = 0.0;
            for (var x = first; x < min(first + 64u, size.x); x++) {
                part += dot(textureLoad(image, vec2(x, y), 0).rgb, vec3(1.0));
            }
            total += part;
        }
    }
    row_totals[row.x] = total;
}`;

class Warper {
  /** Fails with a message for the reader if there is no WebGPU. `canvases` has one for each of the METHODS. */
  static async open(canvases) {
    if (!navigator.gpu) {
      throw new Error(isSecureContext
        ? "This browser has no WebGPU, which this page needs. Try a recent Chrome, Edge, Firefox or Safari."
        : "This browser has no WebGPU for a page that is not secure. Open it as a file, from localhost, or over HTTPS.");
    }
    const adapter = await navigator.gpu.requestAdapter();
    if (!adapter) {
      throw new Error("This browser has no WebGPU adapter, which this page needs. WebGPU may be turned off, or not support this GPU.");
    }
    const requiredFeatures = ["timestamp-query"].filter((feature) => adapter.features.has(feature));
    const warper = new Warper(await adapter.requestDevice({ requiredFeatures }), canvases);
    return Object.assign(warper, { isSoftware: Boolean(adapter.info?.isFallbackAdapter) });
  }

  constructor(device, canvases) {
    this.device = device;
    const buffer = (size, usage) => device.createBuffer({ size, usage });
    const { COPY_DST, COPY_SRC, MAP_READ, QUERY_RESOLVE, STORAGE, UNIFORM } = GPUBufferUsage;
    this.matrix = buffer(48, UNIFORM | COPY_DST);
    this.rowTotals = buffer(4 * SIDE, STORAGE | COPY_SRC);
    this.download = buffer(4 * SIDE, MAP_READ | COPY_DST);
    this.times = buffer(16, QUERY_RESOLVE | COPY_SRC);
    this.timestamps = device.features.has("timestamp-query") && device.createQuerySet({ type: "timestamp", count: 2 });

    const visibility = GPUShaderStage.FRAGMENT | GPUShaderStage.COMPUTE;
    this.bindingLayout = device.createBindGroupLayout({
      entries: [
        { binding: 0, visibility, texture: {} },
        { binding: 1, visibility, sampler: {} },
        { binding: 2, visibility, buffer: {} },
        { binding: 3, visibility: GPUShaderStage.COMPUTE, buffer: { type: "storage" } },
      ],
    });
    const layout = device.createPipelineLayout({ bindGroupLayouts: [this.bindingLayout] });
    const module = device.createShaderModule({ code: SHADER });
    const adding = (entryPoint, constants) => device.createComputePipeline({ layout, compute: { module, entryPoint, constants } });
    const format = navigator.gpu.getPreferredCanvasFormat();
    this.srgbFormat = `${format}-srgb`;
    this.addingImage = adding("add_up_image");
    this.methods = METHODS.map((name, index) => {
      const constants = { IS_EXACT: Number(name === "exact") };
      const context = Object.assign(canvases[index], { width: SIDE, height: SIDE }).getContext("webgpu");
      context.configure({ device, format, viewFormats: [this.srgbFormat] });
      const fragment = { module, constants, targets: [{ format: this.srgbFormat }] };
      const drawing = device.createRenderPipeline({ layout, vertex: { module }, fragment });
      return { context, drawing, adding: adding("add_up_result", constants) };
    });
  }

  /** Takes the image from a 2D canvas. */
  async setImage(canvas) {
    const { device } = this;
    const size = [canvas.width, canvas.height];
    this.texture?.destroy();
    this.texture = device.createTexture({ size, format: "rgba8unorm-srgb", usage: GPUTextureUsage.TEXTURE_BINDING | GPUTextureUsage.COPY_DST });
    const { data } = canvas.getContext("2d").getImageData(0, 0, ...size);
    device.queue.writeTexture({ texture: this.texture }, data, { bytesPerRow: 4 * canvas.width }, size);
    const sampler = device.createSampler({ magFilter: "linear", minFilter: "linear" });
    const resources = [this.texture.createView(), sampler, { buffer: this.matrix }, { buffer: this.rowTotals }];
    const entries = resources.map((resource, binding) => ({ binding, resource }));
    this.bindings = device.createBindGroup({ layout: this.bindingLayout, entries });
    this.imageFlux = await this.addUp(this.addingImage);
  }

  /** Draws through a matrix, given as rows, from the canvas to the image. Returns each method's figures. */
  async show(rows) {
    const columns = [0, 1, 2].flatMap((column) => [...rows.map((row) => row[column]), 0]);
    this.device.queue.writeBuffer(this.matrix, 0, new Float32Array(columns));
    const figures = [];
    for (const method of this.methods) {
      figures.push({ milliseconds: await this.draw(method) });
    }
    for (const [index, { adding }] of this.methods.entries()) {
      figures[index].fluxError = (await this.addUp(adding)) / this.imageFlux - 1;
    }
    return figures;
  }

  /** Returns the milliseconds that the drawing took. */
  async draw({ context, drawing }) {
    const encoder = this.device.createCommandEncoder();
    const view = context.getCurrentTexture().createView({ format: this.srgbFormat });
    const pass = encoder.beginRenderPass({
      colorAttachments: [{ view, loadOp: "clear", storeOp: "store" }],
      timestampWrites: this.timestamps ? { querySet: this.timestamps, beginningOfPassWriteIndex: 0, endOfPassWriteIndex: 1 } : undefined,
    });
    pass.setPipeline(drawing);
    pass.setBindGroup(0, this.bindings);
    pass.draw(3);
    pass.end();
    if (this.timestamps) {
      encoder.resolveQuerySet(this.timestamps, 0, 2, this.times, 0);
      const [start, end] = new BigInt64Array(await this.fetch(encoder, this.times));
      return Number(end - start) / 1e6;
    }
    const start = performance.now();
    this.device.queue.submit([encoder.finish()]);
    await this.device.queue.onSubmittedWorkDone();
    return performance.now() - start;
  }

  async addUp(pipeline) {
    const encoder = this.device.createCommandEncoder();
    const pass = encoder.beginComputePass();
    pass.setPipeline(pipeline);
    pass.setBindGroup(0, this.bindings);
    pass.dispatchWorkgroups(SIDE / 64);
    pass.end();
    return new Float32Array(await this.fetch(encoder, this.rowTotals)).reduce((total, row) => total + row, 0);
  }

  /** Submits the commands, and returns what a buffer then holds. */
  async fetch(encoder, buffer) {
    encoder.copyBufferToBuffer(buffer, 0, this.download, 0, buffer.size);
    this.device.queue.submit([encoder.finish()]);
    await this.download.mapAsync(GPUMapMode.READ);
    const bytes = this.download.getMappedRange().slice(0, buffer.size);
    this.download.unmap();
    return bytes;
  }
}
