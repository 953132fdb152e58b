//! naga's view of every shader: valid without optional features, translatable, and laid out as the host assumes.

use std::mem::offset_of;

use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};

use super::Kernel;
use super::live::field::field_program;
use super::resident::chunks::PARTIAL_BYTES;
use super::resident::slices::{building_programs, product_program};
use crate::gpu::apply::{
    Band, Corners, Parameters, Part, Reads, STORAGE_FORMATS, Style, Writes, preparing_program, resolving_program,
    scattering_program,
};
use crate::gpu::device::Program;
use crate::gpu::measure::{
    self as building, Counters, Header, Triplet, geometry_flags, program_for_device, program_for_host,
};
use crate::matrix::Recipe;
use crate::{Profile, Weighting};

/// Constants only switch code on and off, so all on and all off reach every line.
fn flags(is_on: bool) -> Program {
    geometry_flags(
        Recipe::for_cells(false, if is_on { Weighting::Hemipixel } else { Weighting::Mean }, true),
        is_on,
        is_on,
    )
}

fn style(is_on: bool) -> Style {
    let planes = if is_on { 4 } else { 1 };
    let profile = if is_on { Profile::Positive } else { Profile::Flat };
    Style {
        planes,
        has_coverage: is_on,
        is_mean: is_on,
        has_fill: is_on,
        squares: is_on,
        is_compensated: is_on,
        profile,
    }
}

fn all_programs() -> Vec<Program> {
    let reads = [Reads::Buffer, Reads::Texture("f32"), Reads::Texture("u32"), Reads::Texture("i32")];
    let textures = STORAGE_FORMATS.iter().map(|(_, name)| Writes::Texture([name, "r32float"]));
    let writes: Vec<_> = textures.chain([Writes::Buffer]).collect();
    let mut programs = building::sorting_programs().to_vec();
    programs.extend(building::packing_programs().map(|(program, _)| program));
    for is_on in [false, true] {
        for &kernel in Kernel::ALL {
            programs.push(program_for_device(flags(is_on), kernel));
            programs.push(program_for_host(flags(is_on), kernel, Recipe::for_cells(false, Weighting::Flux, is_on)));
        }
        programs.extend(building_programs(flags(is_on)));
        programs.push(preparing_program(is_on, is_on, is_on));
        let fields = [false, true].map(|is_texture| field_program(flags(is_on), is_on, is_texture));
        for (corners, reads) in
            fields.into_iter().chain([Corners::in_blocks(flags(is_on), Profile::Flat).program]).cycle().zip(reads)
        {
            programs.extend(
                [false, true].map(|is_first| scattering_program(corners.clone(), style(is_on), reads, is_first)),
            );
        }
        let forward = Corners::in_blocks(flags(false), Profile::Smooth).program;
        programs.push(scattering_program(
            forward,
            Style { profile: Profile::Smooth, ..style(is_on) },
            Reads::Buffer,
            false,
        ));
        programs.extend(writes.iter().map(|writes| resolving_program(style(is_on), *writes)));
        for (writes, reads) in
            writes.iter().chain([&Writes::Partials]).zip(reads.iter().chain([&Reads::Partials]).cycle())
        {
            programs.push(product_program(style(is_on && !matches!(reads, Reads::Partials)), *reads, *writes));
        }
    }
    programs
}

fn source(program: &Program) -> String {
    program.source(64, 1024)
}

fn parse(program: &Program) -> naga::Module {
    let source = source(program);
    naga::front::wgsl::parse_str(&source)
        .unwrap_or_else(|error| panic!("{}: {}", program.name, error.emit_to_string(&source)))
}

#[test]
fn every_shader_translates_to_spirv_msl_and_hlsl() {
    for (number, program) in all_programs().into_iter().enumerate() {
        let module = parse(&program);
        let shader = &program.name;
        let info = Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module).unwrap();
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
            let wgsl = source(&program);
            let files =
                [("wgsl", wgsl.as_bytes()), ("hlsl", direct3d.as_bytes()), ("spv", bytemuck::cast_slice(&spirv))];
            for (ending, bytes) in files {
                std::fs::write(folder.join(format!("{number}.{ending}")), bytes).unwrap();
            }
        }
    }
}

#[test]
fn every_file_is_part_of_some_shader() {
    let sources: Vec<_> = all_programs().iter().map(source).collect();
    for file in
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders")).unwrap().map(|file| file.unwrap().path())
    {
        let text = std::fs::read_to_string(&file).unwrap();
        assert!(sources.iter().any(|source| source.contains(&text)), "{file:?}");
    }
}

fn layout(program: &Program, name: &str) -> (usize, Vec<(String, usize)>) {
    let module = parse(program);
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

/// For a struct that is the host's, followed by an array.
macro_rules! assert_start {
    ($shader:expr, $name:literal, $host:ty: $($field:ident),+) => {
        let mut members = layout($shader, $name).1;
        assert_eq!(members.pop().unwrap().1, size_of::<$host>());
        assert_eq!(members, [$((stringify!($field).to_owned(), offset_of!($host, $field))),+]);
    };
}

#[test]
fn host_and_shader_structs_have_the_same_layout() {
    let measure = &program_for_device(flags(true), Kernel::WholePixel);
    let product = &product_program(style(false), Reads::Partials, Writes::Partials);
    assert_layout!(measure, "Triplet", Triplet: row, column, share, fill);
    assert_layout!(product, "Frames", Parameters: source_start, source_stride, target_start, target_stride, empty, zero, source_size);
    assert_layout!(&resolving_program(style(true), Writes::Buffer), "Band", Band: first_pixel, pixels, top_bit, counts_wild, rows);
    assert_layout!(&preparing_program(true, true, true), "Part", Part: count, source, mask, companion, prepared);
    assert_start!(measure, "Triplets", Counters: count, troubles, sorted, entries);
    assert_start!(measure, "Batch", Header: first, end, block_pixels, source_width, tile_start, tile_size, lattice_size, drop);
    assert_eq!(layout(product, "Tally").0, PARTIAL_BYTES);
}
