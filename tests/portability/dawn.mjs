// Builds a pipeline of each WGSL file with Dawn: node dawn.mjs WEBGPU_PACKAGE FILE...

import { readFileSync } from "node:fs";

const [entry, ...files] = process.argv.slice(2);
const gpu = (await import(entry)).create([]);
const adapter = (await gpu.requestAdapter()) ?? (await gpu.requestAdapter({ featureLevel: "compatibility" }));
const device = await adapter.requestDevice();

let built = 0;
for (const file of files) {
  const module = device.createShaderModule({ code: readFileSync(file, "utf8") });
  try {
    await device.createComputePipelineAsync({ layout: "auto", compute: { module } });
    built += 1;
  } catch (error) {
    console.error(`${file}: ${error.message}`);
  }
}
console.log(`${built} of ${files.length} compile`);
process.exit(built > 0 && built === files.length ? 0 : 1);
