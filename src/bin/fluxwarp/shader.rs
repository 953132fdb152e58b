//! `fluxwarp shader`: prints the gather for an application's own shader, in the application's language.

use clap::{Args, ValueEnum};
use fluxwarp::{GatherInput, gather_wgsl};
use naga::back::{glsl, hlsl, msl};
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};

use crate::{Failure, Outcome, console};

#[derive(Args)]
pub struct ShaderArguments {
    /// The shading language
    #[arg(long, value_enum, default_value_t = Language::Wgsl)]
    language: Language,
    /// What the function reads
    #[arg(long, value_enum, default_value_t = Reads::Texture)]
    input: Reads,
    /// The buffer's bind group, or its register space in HLSL [default: 0]
    #[arg(long, value_name = "N")]
    group: Option<u8>,
    /// The buffer's binding, or its register in HLSL [default: 0]
    #[arg(long, value_name = "N")]
    binding: Option<u8>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Language {
    Wgsl,
    /// GLSL 4.30 or ES 3.10, without a #version line
    Glsl,
    Hlsl,
    Msl,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Reads {
    /// A texture of floats or normalised integers
    Texture,
    /// A texture of unsigned integers
    UintTexture,
    /// A storage buffer of f32
    Buffer,
}

type Translation<T = String> = Result<T, Box<dyn std::error::Error>>;

pub fn run(arguments: &ShaderArguments) -> Outcome {
    if arguments.input != Reads::Buffer && arguments.group.or(arguments.binding).is_some() {
        return Err(Failure::Usage("--group and --binding need --input buffer; a texture is an argument".into()));
    }
    let [group, binding] = [arguments.group, arguments.binding].map(|number| u32::from(number.unwrap_or(0)));
    let wgsl = gather_wgsl(match arguments.input {
        Reads::Texture => GatherInput::Texture,
        Reads::UintTexture => GatherInput::UintTexture,
        Reads::Buffer => GatherInput::Buffer { group, binding },
    });
    let (heading, body) = wgsl.split_once('\n').unwrap_or_default();
    let translated = match arguments.language {
        Language::Wgsl => Ok(body.into()),
        Language::Glsl => to_glsl(&wgsl, arguments.input, naga::ResourceBinding { group, binding }),
        Language::Hlsl => to_hlsl(&wgsl),
        Language::Msl => to_msl(&wgsl),
    };
    let text = translated.map_err(|error| Failure::Work(format!("cannot translate the shader: {error}")))?;
    console::print(format!("{heading}\n\n{}", text.trim()));
    Ok(())
}

fn parse(wgsl: &str) -> Translation<(naga::Module, ModuleInfo)> {
    let module = naga::front::wgsl::parse_str(wgsl)?;
    let info = Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module)?;
    Ok((module, info))
}

/// naga writes GLSL only for an entry point, so this adds one that calls the gather, and cuts it out again.
fn to_glsl(wgsl: &str, input: Reads, buffer: naga::ResourceBinding) -> Translation {
    const PLACEHOLDER: naga::ResourceBinding = naga::ResourceBinding { group: 999, binding: 0 };
    let image = match input {
        Reads::Buffer => "const image = FluxwarpImage();",
        _ => &format!("@group({}) @binding(0) var image: FluxwarpImage;", PLACEHOLDER.group),
    };
    let entry =
        "@compute @workgroup_size(1) fn main() { _ = fluxwarp_gather(image, vec2f(), vec2f(), vec2f(), vec2f()); }";
    let (module, info) = parse(&[wgsl, image, entry].join("\n"))?;
    let options = glsl::Options {
        version: glsl::Version::Desktop(430),
        binding_map: [(buffer, buffer.binding as u8)].into(),
        ..Default::default()
    };
    let stage =
        glsl::PipelineOptions { shader_stage: naga::ShaderStage::Compute, entry_point: "main".into(), multiview: None };
    let mut text = String::new();
    glsl::Writer::new(&mut text, &module, &info, &options, &stage, Default::default())?.write()?;
    let placeholder = format!("_group_{}_", PLACEHOLDER.group);
    let openings = ["#", "layout(local_size", "const FluxwarpImage image"];
    let is_own = |line: &&str| !line.contains(&placeholder) && !openings.iter().any(|start| line.starts_with(start));
    let lines = text.lines().take_while(|line| !line.starts_with("void main(")).filter(is_own);
    // In GLSL ES the defaults are too coarse, and elsewhere these do nothing.
    let precisions = ["float", "int", "sampler2D", "usampler2D"].map(|kind| format!("precision highp {kind};\n"));
    Ok(precisions.concat() + &lines.collect::<Vec<_>>().join("\n"))
}

fn to_hlsl(wgsl: &str) -> Translation {
    let (module, info) = parse(wgsl)?;
    // Every loop steps an integer towards a fixed end, so none needs a counter of naga's.
    let options = hlsl::Options { force_loop_bounding: false, ..Default::default() };
    let mut text = String::new();
    hlsl::Writer::new(&mut text, &options, &Default::default()).write(&module, &info, None)?;
    Ok(text)
}

fn to_msl(wgsl: &str) -> Translation {
    let (module, info) = parse(wgsl)?;
    let options = msl::Options { lang_version: (2, 0), force_loop_bounding: false, ..Default::default() };
    Ok(msl::write_string(&module, &info, &options, &Default::default())?.0)
}
