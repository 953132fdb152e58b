//! naga's view of every shader: valid without optional features, translatable, and laid out as the host assumes.

use std::mem::offset_of;

use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};

use super::{Reads, Shader, Writes};
use crate::device::Program;
use crate::gpu::{Kernel, frames, live, resident};
use crate::overlap::gpu::{TripletShader, batch, pieces};

fn all_shaders() -> Vec<Box<dyn Program>> {
    let reads = [Reads::Buffer, Reads::Texture("f32"), Reads::Texture("u32"), Reads::Texture("i32")];
    let textures = frames::STORAGE_FORMATS.iter().map(|(_, name)| Writes::Texture([name, "r32float"]));
    let writes: Vec<_> = textures.chain([Writes::Buffer]).collect();
    let triplets = Kernel::ALL
        .iter()
        .flat_map(|&kernel| [true, false].map(|is_even| TripletShader { kernel, is_even }))
        .map(|shader| Box::new(shader) as Box<dyn Program>);
    let mut shaders = Vec::new();
    shaders.extend(reads.iter().flat_map(|reads| [Shader::Patches(*reads), Shader::Stamps(*reads)]));
    shaders.extend(writes.iter().copied().map(Shader::Resolve));
    for reads in reads.into_iter().chain([Reads::Partials]) {
        shaders.extend(writes.iter().chain([&Writes::Partials]).map(|writes| Shader::Product(reads, *writes)));
    }
    triplets.chain(shaders.into_iter().map(|shader| Box::new(shader) as Box<dyn Program>)).collect()
}

fn parse(shader: &dyn Program) -> naga::Module {
    let source = shader.source(64);
    naga::front::wgsl::parse_str(&source)
        .unwrap_or_else(|error| panic!("{shader:?}: {}", error.emit_to_string(&source)))
}

#[test]
fn every_shader_translates_to_spirv_msl_and_hlsl() {
    for shader in all_shaders() {
        let module = parse(&*shader);
        let info = Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module).unwrap();
        assert_eq!(spv::write_vec(&module, &info, &Default::default(), None).unwrap()[0], 0x0723_0203);

        let options = msl::Options { lang_version: (2, 0), ..Default::default() };
        let (metal, translation) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(metal.contains("kernel void") && translation.entry_point_names[0].is_ok(), "{shader:?}");

        let mut direct3d = String::new();
        let options = hlsl::Options::default();
        let pipeline = hlsl::PipelineOptions::default();
        let reflection = hlsl::Writer::new(&mut direct3d, &options, &pipeline).write(&module, &info, None).unwrap();
        assert!(direct3d.contains("[numthreads(64, 1, 1)]") && reflection.entry_point_names[0].is_ok(), "{shader:?}");
    }
}

#[test]
fn every_file_is_part_of_some_shader() {
    let sources: Vec<_> = all_shaders().into_iter().map(|shader| shader.source(64)).collect();
    for file in
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders")).unwrap().map(|file| file.unwrap().path())
    {
        let text = std::fs::read_to_string(&file).unwrap();
        assert!(sources.iter().any(|source| source.contains(&text)), "{file:?}");
    }
}

fn layout(shader: impl Program, name: &str) -> (usize, Vec<(String, usize)>) {
    let module = parse(&shader);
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

#[test]
fn host_and_shader_structs_have_the_same_layout() {
    let triplets = TripletShader { kernel: Kernel::WholePixel, is_even: false };
    let stamps = Shader::Stamps(Reads::Buffer);
    let product = Shader::Product(Reads::Partials, Writes::Partials);
    assert_layout!(triplets, "Piece", pieces::Piece: b, c, d, first_lines, cell, span);
    assert_layout!(triplets, "Triplet", batch::Triplet: key, area);
    assert_layout!(product, "Record", resident::chunks::Record: pixel, end_or_weight, cover);
    assert_layout!(product, "Frames", frames::Parameters:
        source_start, source_stride, target_start, target_stride, planes, has_coverage, is_mean, empty, zero);
    assert_layout!(stamps, "Stamp", live::items::Stamp: piece, pixel, share, area);
    assert_layout!(stamps, "Band", live::Band:
        first_pixel, pixels, top_bit, is_first_pass, mapped_width, lattice_height, is_backward, weighs_share);
    assert_layout!(Shader::Patches(Reads::Buffer), "Block", live::items::Patch: across, down, tilt, fraction, anchor, first_pixel, size);

    assert_eq!(layout(triplets, "Triplets").1, [("count".into(), 0), ("items".into(), batch::HEADER_BYTES)]);
    assert_eq!(layout(triplets, "Lattice").1, [("width".into(), 0), ("is_uneven".into(), 4), ("spacing".into(), 8)]);
    assert_eq!(layout(product, "Tally").0, resident::chunks::PARTIAL_BYTES);
    assert!(triplets.source(64).contains(&format!("const WINDOW = {}u;", pieces::WINDOW)));
}
