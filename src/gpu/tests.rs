//! Checks with naga that every shader is valid without optional features, translates to each API's language, declares
//! what it uses, and lays its structs out as the host assumes.

use std::collections::BTreeSet;
use std::mem::offset_of;
use std::path::Path;

use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};

use super::Kernel;
use super::live::field::field_shader;
use super::resident::chunks::PARTIAL_BYTES;
use super::resident::slices::{building_shaders, product_shader};
use crate::gpu::apply::prepare::{PrepareUniforms, preparing_shader};
use crate::gpu::apply::scatter::{BandUniforms, resolving_shader, scattering_shader};
use crate::gpu::apply::{CornerSource, Reads, Variant, Writes, binding::FrameUniforms, frames::STORAGE_FORMATS};
use crate::gpu::device::{Defines, Shader, shader::directives};
use crate::gpu::measure::kernel::{packing_shaders, shader_for_device, shader_for_host, sorting_shaders};
use crate::gpu::measure::{BatchHeader, Counters, device_sort::Triplet, geometry_flags};
use crate::matrix::Recipe;
use crate::{Profile, Weighting};

/// Flags only switch code on and off, so setting all of them and none of them reaches every line.
fn flags(is_on: bool) -> Defines {
    geometry_flags(
        Recipe::for_cells(false, if is_on { Weighting::Hemipixel } else { Weighting::Mean }, true),
        is_on,
        is_on,
    )
}

fn variant(is_on: bool) -> Variant {
    let planes = if is_on { 4 } else { 1 };
    let profile = if is_on { Profile::Positive } else { Profile::Flat };
    Variant {
        planes,
        has_coverage: is_on,
        is_mean: is_on,
        has_fill: is_on,
        squares: is_on,
        is_compensated: is_on,
        profile,
    }
}

fn all_shaders() -> Vec<Shader> {
    let reads = [Reads::Buffer, Reads::Texture("f32"), Reads::Texture("u32"), Reads::Texture("i32")];
    let textures = STORAGE_FORMATS.iter().map(|(_, name)| Writes::Texture([name, "r32float"]));
    let writes: Vec<_> = textures.chain([Writes::Buffer]).collect();
    let mut shaders = sorting_shaders().to_vec();
    shaders.extend(packing_shaders().map(|(shader, _)| shader));
    for is_on in [false, true] {
        for &kernel in Kernel::ALL {
            shaders.push(shader_for_device(flags(is_on), kernel));
            shaders.push(shader_for_host(flags(is_on), kernel, Recipe::for_cells(false, Weighting::Flux, is_on)));
        }
        shaders.extend(building_shaders(flags(is_on)));
        shaders.push(preparing_shader(is_on, is_on, is_on));
        let fields = [false, true].map(|is_texture| field_shader(flags(is_on), is_on, is_texture));
        for (corners, reads) in
            fields.into_iter().chain([CornerSource::in_blocks(flags(is_on), Profile::Flat).shader]).cycle().zip(reads)
        {
            shaders.extend(
                [false, true].map(|is_first| scattering_shader(corners.clone(), variant(is_on), reads, is_first)),
            );
        }
        let forward = CornerSource::in_blocks(flags(false), Profile::Smooth).shader;
        shaders.push(scattering_shader(
            forward,
            Variant { profile: Profile::Smooth, ..variant(is_on) },
            Reads::Buffer,
            false,
        ));
        shaders.extend(writes.iter().map(|writes| resolving_shader(variant(is_on), *writes)));
        for (writes, reads) in
            writes.iter().chain([&Writes::Partials]).zip(reads.iter().chain([&Reads::Partials]).cycle())
        {
            shaders.push(product_shader(variant(is_on && !matches!(reads, Reads::Partials)), *reads, *writes));
        }
    }
    shaders.iter().map(|shader| shader.for_workgroups(64, 1024)).collect()
}

fn compile(shader: &Shader, wgsl: &str) -> (naga::Module, ModuleInfo) {
    let module =
        naga::front::wgsl::parse_str(wgsl).unwrap_or_else(|error| panic!("{shader:?}: {}", error.emit_to_string(wgsl)));
    let info = Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module);
    (module, info.unwrap_or_else(|error| panic!("{shader:?}: {}", error.emit_to_string(wgsl))))
}

#[test]
fn every_shader_translates_to_spirv_msl_and_hlsl() {
    for (number, shader) in all_shaders().into_iter().enumerate() {
        let wgsl = shader.source();
        let (module, info) = compile(&shader, &wgsl);
        let spirv = spv::write_vec(&module, &info, &Default::default(), None).unwrap();
        assert_eq!(spirv[0], 0x0723_0203);

        let options = msl::Options { lang_version: (2, 0), ..Default::default() };
        let (metal, translation) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(metal.contains("kernel void") && translation.entry_point_names[0].is_ok(), "{shader:?}");

        let mut direct3d = String::new();
        let options = hlsl::Options::default();
        let pipeline = hlsl::PipelineOptions::default();
        let reflection = hlsl::Writer::new(&mut direct3d, &options, &pipeline).write(&module, &info, None).unwrap();
        assert!(direct3d.contains("[numthreads(64, 1, 1)]") && reflection.entry_point_names[0].is_ok(), "{shader:?}");

        // `scripts/portability` hands these to other compilers.
        if let Some(folder) = std::env::var_os("FLUXWARP_SHADER_FOLDER").map(std::path::PathBuf::from) {
            let files =
                [("wgsl", wgsl.as_bytes()), ("hlsl", direct3d.as_bytes()), ("spv", bytemuck::cast_slice(&spirv))];
            for (ending, bytes) in files {
                std::fs::write(folder.join(format!("{number}.{ending}")), bytes).unwrap();
            }
        }
    }
}

/// The paths of all the files below `folder`, after `prefix`.
fn files_in(folder: &Path, prefix: &str) -> BTreeSet<String> {
    let below = |entry: std::fs::DirEntry| {
        let name = format!("{prefix}{}", entry.file_name().display());
        if entry.path().is_dir() { files_in(&entry.path(), &format!("{name}/")) } else { BTreeSet::from([name]) }
    };
    std::fs::read_dir(folder).unwrap().map(Result::unwrap).flat_map(below).collect()
}

#[test]
fn every_file_is_part_of_some_shader() {
    let used: BTreeSet<_> =
        all_shaders().iter().flat_map(Shader::files).map(|(name, _)| format!("{name}.wgsl")).collect();
    assert_eq!(used, files_in(Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders")), ""));
}

#[test]
fn every_file_compiles_from_its_own_directives() {
    let mut checked = BTreeSet::new();
    for shader in all_shaders() {
        for (name, _) in shader.files() {
            let alone = Shader::new(name, shader.defines.clone());
            let files = alone.files();
            let mut wgsl = alone.source();
            for signature in files.iter().flat_map(|(_, text)| directives(text, "#extern ")) {
                // An empty function takes the place of one that only an importer defines.
                let start = &signature[..=signature.find('(').unwrap()];
                if !wgsl.contains(start) {
                    let body = signature.split_once(" -> ").map(|(_, result)| format!("return {result}();"));
                    wgsl += &format!("{signature} {{ {} }}\n", body.unwrap_or_default());
                }
            }
            if checked.insert(files) {
                compile(&alone, &wgsl);
            }
        }
    }
}

#[test]
fn every_file_declares_exactly_the_params_that_it_uses() {
    let params = |text| directives(text, "#param ").flat_map(str::split_whitespace);
    let files: BTreeSet<_> = all_shaders().iter().flat_map(Shader::files).collect();
    let all_params: BTreeSet<_> = files.iter().flat_map(|(_, text)| params(text)).collect();
    for (name, text) in files {
        let code = text.lines().filter_map(|line| line.split('#').next()?.split("//").next());
        let words = code.flat_map(|line| line.split(|letter: char| !letter.is_alphanumeric() && letter != '_'));
        let used: BTreeSet<_> = words.filter(|word| all_params.contains(word)).collect();
        assert_eq!(used, params(text).collect(), "{name}");
    }
}

fn layout(shader: &Shader, name: &str) -> (usize, Vec<(String, usize)>) {
    let (module, _) = compile(shader, &shader.for_workgroups(64, 1024).source());
    let (_, found) = module.types.iter().find(|(_, found)| found.name.as_deref() == Some(name)).unwrap();
    let naga::TypeInner::Struct { members, span } = &found.inner else { panic!("{name} is not a struct") };
    let used = members.iter().map(|member| (member.name.clone().unwrap(), member.offset as usize));
    (*span as usize, used.filter(|(name, _)| !name.starts_with("unused")).collect())
}

macro_rules! assert_layout {
    ($shader:expr, $name:literal, $host:ty: $($field:ident),+) => {
        let fields = vec![$((stringify!($field).to_owned(), offset_of!($host, $field))),+];
        assert_eq!(layout($shader, $name), (size_of::<$host>(), fields));
    };
}

/// Checks a shader struct that has the fields of a host struct, followed by an array.
macro_rules! assert_start {
    ($shader:expr, $name:literal, $host:ty: $($field:ident),+) => {
        let mut members = layout($shader, $name).1;
        assert_eq!(members.pop().unwrap().1, size_of::<$host>());
        assert_eq!(members, [$((stringify!($field).to_owned(), offset_of!($host, $field))),+]);
    };
}

#[test]
fn host_and_shader_structs_have_the_same_layout() {
    let measure = &shader_for_device(flags(true), Kernel::WholePixel);
    let product = &product_shader(variant(false), Reads::Partials, Writes::Partials);
    assert_layout!(measure, "Triplet", Triplet: row, column, share, fill);
    assert_layout!(product, "Frames", FrameUniforms: source_start, source_stride, target_start, target_stride, empty, zero, source_size);
    assert_layout!(&resolving_shader(variant(true), Writes::Buffer), "Band", BandUniforms: first_pixel, pixels, top_bit, counts_wild, rows);
    assert_layout!(&preparing_shader(true, true, true), "Part", PrepareUniforms: count, source, mask, companion, prepared);
    assert_start!(measure, "Triplets", Counters: count, errors, sorted, entries);
    assert_start!(measure, "Batch", BatchHeader: first, end, block_pixels, source_width, tile_start, tile_size, lattice_size, drop);
    assert_eq!(layout(product, "Accumulator").0, PARTIAL_BYTES);
}
