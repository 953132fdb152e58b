//! Checks with naga that every shader is valid without optional features, translates to each API's language, declares
//! what it uses, and lays its structs out as the host assumes.

use std::collections::BTreeSet;
use std::mem::offset_of;
use std::path::Path;

use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};
use wgpu::TextureFormat;

use super::Kernel;
use super::resident::chunks::PARTIAL_BYTES;
use super::resident::slices::{building_shaders, product_shader};
use crate::gpu::apply::binding::{FrameUniforms, fitting_shader};
use crate::gpu::apply::convert::RowsUniforms;
use crate::gpu::apply::convert::deliver::{drawing_shader, packing_shader};
use crate::gpu::apply::convert::unpack::unpacking_shader;
use crate::gpu::apply::field::{FieldUniforms, field_defines};
use crate::gpu::apply::format::{Packing, STORAGE_FORMATS};
use crate::gpu::apply::gather::{Corners, PartUniforms, gathering_defines};
use crate::gpu::apply::matrix::{Form, MatrixUniforms};
use crate::gpu::apply::prepare::{PrepareUniforms, preparing_shader};
use crate::gpu::apply::scatter::{BandUniforms, STRIP_LENGTH, scattering_defines};
use crate::gpu::apply::tally::TallyHeader;
use crate::gpu::apply::variant::TOTAL_BYTES;
use crate::gpu::apply::{Reads, Variant, Writes};
use crate::gpu::coadd::resolve::resolving_shader;
use crate::gpu::device::{Defines, Shader};
use crate::gpu::measure::kernel::{packing_shaders, shader_for_device, shader_for_host, sorting_shaders};
use crate::gpu::measure::{BatchHeader, Counters, device_sort::Triplet, geometry_flags};
use crate::matrix::Recipe;
use crate::wgsl::imports::directives;
use crate::wgsl::library::library_shader;
use crate::{GatherInput, Profile, Weighting};

fn weighting(is_on: bool) -> Weighting {
    if is_on { Weighting::Hemipixel } else { Weighting::Mean }
}

/// Flags only switch code on and off, so setting all of them and none of them reaches every line.
fn flags(is_on: bool) -> Defines {
    geometry_flags(Recipe::for_cells(false, weighting(is_on), true), is_on, is_on)
}

fn variant(is_on: bool) -> Variant {
    Variant {
        planes: if is_on { 4 } else { 1 },
        has_coverage: is_on,
        is_coverage_only: false,
        is_mean: is_on,
        has_fill: is_on,
        has_weights: is_on,
        squares: is_on,
        is_compensated: is_on,
        profile: if is_on { Profile::Positive } else { Profile::Flat },
        is_prefitted: is_on,
        has_alpha: is_on,
        conserves_flux: is_on,
        encodes_srgb: is_on,
        lacks_nan: is_on,
    }
}

/// The entry files that warp frames without a matrix, each with the defines of a geometry.
fn matrix_free_entries(is_on: bool) -> Vec<(&'static str, Defines)> {
    let field_of = |edges, is_backward, texel| field_defines(weighting(is_on), is_backward, is_on, edges, texel);
    let field = |is_backward, is_texture: bool| {
        field_of(if is_on { "displacements" } else { "mesh" }, is_backward, is_texture.then_some("f32"))
    };
    let gather = |corners| gathering_defines(corners, weighting(is_on));
    let matrix = |is_upright| {
        gather(Corners::Matrix { is_upright, has_perspective: is_on, has_tilt: is_on, fits_window: !is_on })
    };
    let forward = Defines::default().flag("IS_BACKWARD", false).and(flags(is_on));
    vec![
        ("gather/pixels", matrix(true)),
        ("gather/pixels", matrix(false)),
        ("gather/pixels", gather(Corners::Blocks(flags(is_on), is_on))),
        ("gather/pixels", gather(Corners::Field(field(true, false)))),
        ("gather/giants", gather(Corners::Field(field(true, true)))),
        ("scatter/blocks", scattering_defines(forward.clone(), STRIP_LENGTH)),
        ("scatter/field", scattering_defines(field(false, false), STRIP_LENGTH)),
        ("scatter/giants", scattering_defines(field(false, true), STRIP_LENGTH)),
        ("scatter/reaches", scattering_defines(field(false, false), STRIP_LENGTH)),
        ("scatter/resolve", forward),
        ("gather/pixels", gather(Corners::Field(field_of("coarse", true, is_on.then_some("i32"))))),
        ("gather/giants", gather(Corners::Field(field_of("matrix", true, None).flag("IS_INVERTED", is_on)))),
    ]
}

fn matrix_free_shader(entry: &str) -> Shader {
    let (entry, defines) = matrix_free_entries(true).into_iter().find(|(own, _)| *own == entry).unwrap();
    Shader::new(entry, defines.and(variant(true).defines(Reads::Buffer, Writes::Totals)))
}

fn all_shaders() -> Vec<Shader> {
    let texture = |texel, is_on| Reads::Texture { texel, is_finite: is_on, is_cropped: is_on };
    let reads = [Reads::Buffer, texture("f32", false), texture("u32", true), texture("i32", true)];
    let textures = STORAGE_FORMATS.iter().map(|(_, name)| Writes::Texture([name, "r32float"]));
    let writes: Vec<_> = textures.chain([Writes::Buffer, Writes::Totals]).collect();
    let mut shaders = sorting_shaders().to_vec();
    shaders.extend(packing_shaders().map(|(shader, _)| shader));
    shaders.push(Shader::new("shared/seal", Defines::default()));
    for format in
        [TextureFormat::R8Unorm, TextureFormat::Rgb10a2Unorm, TextureFormat::R16Uint, TextureFormat::Rgba16Float]
    {
        let packing = Packing::of(format).unwrap();
        shaders.push(packing_shader(packing));
        shaders.push(unpacking_shader(
            packing.defines(1).choice("TEXELS", "buffer"),
            "r32float",
            false,
            false,
            false,
            1,
        ));
    }
    let texels = Defines::default().choice("TEXELS", "texture").alias("Texel", "f32".into());
    shaders.push(unpacking_shader(texels, "rgba32float", true, true, true, 4));
    let on_demand = Variant { is_prefitted: false, ..variant(true) };
    shaders.push(product_shader(on_demand, Reads::Buffer, Writes::Buffer));
    let listed = scattering_defines(Defines::default().flag("IS_BACKWARD", true).and(flags(true)), STRIP_LENGTH);
    shaders.push(Shader::new("scatter/blocks", listed.and(on_demand.defines(Reads::Buffer, Writes::Buffer))));
    for is_on in [false, true] {
        for &kernel in Kernel::ALL {
            shaders.push(shader_for_device(flags(is_on), kernel));
            shaders.push(shader_for_host(flags(is_on), kernel, Recipe::for_cells(false, Weighting::Flux, is_on)));
        }
        shaders.extend(building_shaders(flags(is_on)));
        shaders.push(preparing_shader(is_on, is_on, is_on, is_on));
        shaders.push(fitting_shader(variant(true).defines(Reads::Buffer, Writes::Buffer), variant(is_on).planes));
        shaders.push(resolving_shader(variant(is_on).defines(Reads::Buffer, Writes::Buffer), Weighting::Value, is_on));
        let frames = reads.iter().cycle().zip(writes.iter().cycle());
        for ((entry, defines), (reads, writes)) in matrix_free_entries(is_on).into_iter().zip(frames) {
            shaders.push(Shader::new(entry, defines.and(variant(is_on).defines(*reads, *writes))));
        }
        for (writes, reads) in
            writes.iter().chain([&Writes::Partials]).zip(reads.iter().chain([&Reads::Partials]).cycle())
        {
            shaders.push(product_shader(variant(is_on && !matches!(reads, Reads::Partials)), *reads, *writes));
        }
    }
    shaders.iter().map(|shader| shader.for_workgroups(64, 1024)).collect()
}

const GATHER_INPUTS: [GatherInput; 3] =
    [GatherInput::Texture, GatherInput::UintTexture, GatherInput::Buffer { group: 1, binding: 2 }];

fn drawing_shaders() -> [Shader; 2] {
    [TextureFormat::Bgra8UnormSrgb, TextureFormat::R16Uint].map(|format| drawing_shader(format).unwrap())
}

/// The compute shaders, and those that draw or are published.
fn all_texts() -> Vec<Shader> {
    all_shaders().into_iter().chain(drawing_shaders()).chain(GATHER_INPUTS.map(library_shader)).collect()
}

fn compile(shader: &Shader, wgsl: &str) -> (naga::Module, ModuleInfo) {
    let module =
        naga::front::wgsl::parse_str(wgsl).unwrap_or_else(|error| panic!("{shader:?}: {}", error.emit_to_string(wgsl)));
    let info = Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module);
    (module, info.unwrap_or_else(|error| panic!("{shader:?}: {}", error.emit_to_string(wgsl))))
}

#[test]
fn every_shader_translates_to_spirv_msl_and_hlsl() {
    for (number, shader) in all_shaders().into_iter().chain(drawing_shaders()).enumerate() {
        let is_compute = shader.entry != "convert/draw";
        let wgsl = shader.source();
        let (module, info) = compile(&shader, &wgsl);
        let spirv = spv::write_vec(&module, &info, &Default::default(), None).unwrap();
        assert_eq!(spirv[0], 0x0723_0203);

        let options = msl::Options { lang_version: (2, 0), ..Default::default() };
        let (metal, translation) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(metal.contains("kernel void") == is_compute, "{shader:?}");
        assert!(translation.entry_point_names.iter().all(Result::is_ok), "{shader:?}");

        let mut direct3d = String::new();
        let options = hlsl::Options { force_loop_bounding: false, ..Default::default() };
        let pipeline = hlsl::PipelineOptions::default();
        let reflection = hlsl::Writer::new(&mut direct3d, &options, &pipeline).write(&module, &info, None).unwrap();
        assert!(direct3d.contains("[numthreads(64, 1, 1)]") == is_compute, "{shader:?}");
        assert!(reflection.entry_point_names.iter().all(Result::is_ok), "{shader:?}");

        // `scripts/portability` hands the compute shaders to other compilers.
        if let Some(folder) =
            std::env::var_os("FLUXWARP_SHADER_FOLDER").filter(|_| is_compute).map(std::path::PathBuf::from)
        {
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
        all_texts().iter().flat_map(Shader::files).map(|(name, _)| format!("{name}.wgsl")).collect();
    assert_eq!(used, files_in(Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders")), ""));
}

#[test]
fn every_file_compiles_from_its_own_directives() {
    let mut checked = BTreeSet::new();
    for shader in all_texts() {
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
    let files: BTreeSet<_> = all_texts().iter().flat_map(Shader::files).collect();
    let all_params: BTreeSet<_> = files.iter().flat_map(|(_, text)| params(text)).collect();
    for (name, text) in files {
        let code = text.lines().filter_map(|line| line.split('#').next()?.split("//").next());
        let words = code.flat_map(|line| line.split(|letter: char| !letter.is_alphanumeric() && letter != '_'));
        let used: BTreeSet<_> = words.filter(|word| all_params.contains(word)).collect();
        assert_eq!(used, params(text).collect(), "{name}");
    }
}

#[test]
fn the_published_gather_stands_alone_and_measures_with_the_engines_own_text() {
    let field = field_defines(Weighting::Flux, true, false, "mesh", None);
    let defines = gathering_defines(Corners::Field(field), Weighting::Flux);
    let engine =
        Shader::new("gather/pixels", defines.and(variant(false).defines(Reads::Buffer, Writes::Buffer))).files();
    for input in GATHER_INPUTS {
        let shader = library_shader(input);
        let (module, _) = compile(&shader, &crate::gather_wgsl(input));
        let functions = module.functions.iter().map(|(_, function)| &function.name);
        let names = functions
            .chain(module.types.iter().map(|(_, found)| &found.name))
            .chain(module.constants.iter().map(|(_, constant)| &constant.name))
            .chain(module.global_variables.iter().map(|(_, variable)| &variable.name));
        assert!(names.flatten().all(|name| name.to_lowercase().starts_with("fluxwarp")));
        assert_eq!(module.global_variables.len(), usize::from(matches!(input, GatherInput::Buffer { .. })));
        assert!(shader.files().iter().all(|file| file.0.starts_with("library/") || engine.contains(file)));
    }
}

#[test]
fn the_manuals_fragment_shader_compiles() {
    let (_, rest) = include_str!("../../docs/shader.md").split_once("```wgsl").unwrap();
    let wgsl = crate::gather_wgsl(GatherInput::Texture) + rest.split_once("```").unwrap().0;
    assert_eq!(compile(&library_shader(GatherInput::Texture), &wgsl).0.entry_points.len(), 1);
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
    assert_layout!(product, "Frames", FrameUniforms: source_start, source_stride, target_start, target_stride, empty, source_size, target_size, source_origin, target_origin, coverage_origin, zero, field);
    assert_layout!(product, "FieldLayout", FieldUniforms: spacing, scale, entries, start);
    let packing = &packing_shader(Packing::of(TextureFormat::R8Unorm).unwrap());
    assert_layout!(packing, "Rows", RowsUniforms: size, origin, top, start, row_pitch, plane_pitch, mask, channel);
    let [gather, scatter] = &["gather/pixels", "scatter/field"].map(matrix_free_shader);
    assert_layout!(scatter, "Band", BandUniforms: first_pixel, pixels, rows, slot, registers, reaches, stage);
    assert_layout!(gather, "Part", PartUniforms: start, end, strip_length, registers, joins);
    assert_layout!(gather, "Form", Form: rough, whole, rest);
    assert_layout!(gather, "Matrix", MatrixUniforms: x, y, depth, gradient, determinant);
    assert_layout!(&preparing_shader(true, true, true, true), "Part", PrepareUniforms: count, source, mask, companion, prepared);
    let (_, tally) = layout(scatter, "Tally");
    let offsets = [
        offset_of!(TallyHeader, frame),
        offset_of!(TallyHeader, most_work),
        offset_of!(TallyHeader, most_tasks),
        offset_of!(TallyHeader, task_invocations),
    ];
    let names = ["frame", "most_work", "most_tasks", "task_invocations"];
    assert_eq!(tally[1..5], names.map(String::from).into_iter().zip(offsets).collect::<Vec<_>>());
    assert_eq!(tally.last().unwrap().1, size_of::<TallyHeader>());
    assert_eq!(layout(gather, "Total").0, TOTAL_BYTES);
    assert_start!(measure, "Triplets", Counters: count, errors, sorted, entries);
    assert_start!(measure, "Batch", BatchHeader: first, end, block_pixels, source_width, tile_start, tile_size, lattice_size, drop);
    assert_eq!(layout(product, "Accumulator").0, PARTIAL_BYTES);
}
