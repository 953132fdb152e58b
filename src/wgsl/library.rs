//! Publishes the gather as WGSL that an application can paste beside its own.

use std::collections::BTreeSet;

use super::{Defines, Shader};

/// The function of `shaders/library/gather.wgsl` that applications call.
const ENTRY: &str = "gather";
const HEADING: &str = concat!(
    "// The exact gather of fluxwarp ",
    env!("CARGO_PKG_VERSION"),
    ", under the MIT or Apache-2.0 licence. Call fluxwarp_gather, at the end.\n"
);

/// What the function of [`gather_wgsl`] reads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum GatherInput {
    /// A `texture_2d<f32>`, which is the function's first argument.
    #[default]
    Texture,
    /// A `texture_2d<u32>`.
    UintTexture,
    /// A storage buffer of f32, which the text declares. The first argument is then a
    /// `FluxwarpImage(width, height, channels, offset, row_pitch)`, counted in f32.
    Buffer {
        /// The buffer's bind group.
        group: u32,
        /// Its number in that group.
        binding: u32,
    },
}

/// The gather as WGSL for your own fragment or compute shader, in any engine. This needs no feature of the crate.
///
/// The text defines `fluxwarp_gather(image, a, b, c, d)`, whose corners are a target pixel's, in source pixels. It returns
/// the exact `sum`, `mean` and `coverage`, each as a `vec4<f32>`. All of the text's names begin with "fluxwarp".
///
/// ```
/// let mine = "
///     @group(0) @binding(0) var picture: texture_2d<f32>;
///
///     @fragment
///     fn halve(@builtin(position) centre: vec4<f32>) -> @location(0) vec4<f32> {
///         let a = 2.0 * floor(centre.xy);
///         return fluxwarp_gather(picture, a, a + vec2(2.0, 0.0), a + 2.0, a + vec2(0.0, 2.0)).mean;
///     }";
/// let shader = fluxwarp::gather_wgsl(fluxwarp::GatherInput::Texture) + mine;
/// assert!(shader.contains("fn fluxwarp_gather("));
/// ```
pub fn gather_wgsl(input: GatherInput) -> String {
    let source = library_shader(input).source();
    let all = declarations(&source);
    let (mut names, mut wanted) = (BTreeSet::new(), vec![ENTRY]);
    while let Some(word) = wanted.pop() {
        if let Some(declaration) = all.iter().find(|own| own.name == word).filter(|_| names.insert(word)) {
            wanted.extend(declaration.lines.iter().flat_map(|line| words(code_of(line))));
        }
    }
    let mut text = String::from(HEADING);
    for declaration in all.iter().filter(|declaration| names.contains(declaration.name)) {
        text.push('\n');
        for line in &declaration.lines {
            let code = code_of(line);
            text.extend(words(code).map(|word| if names.contains(word) { prefixed(word) } else { word.into() }));
            // Without backticks, the text can be pasted into a JavaScript template.
            text.extend(line[code.len()..].split('`').chain(["\n"]));
        }
    }
    text
}

pub(crate) fn library_shader(input: GatherInput) -> Shader {
    let defines = Defines::default();
    let defines = match input {
        GatherInput::Texture => defines.choice("IMAGE", "texture").alias("Texture", "texture_2d<f32>".into()),
        GatherInput::UintTexture => defines.choice("IMAGE", "texture").alias("Texture", "texture_2d<u32>".into()),
        GatherInput::Buffer { group, binding } => {
            defines.choice("IMAGE", "buffer").number("GROUP", group as usize).number("BINDING", binding as usize)
        }
    };
    Shader::new("library/gather", defines)
}

/// A function, type, constant or variable, with the comment above it.
struct Declaration<'a> {
    name: &'a str,
    lines: Vec<&'a str>,
}

/// This relies on the layout of our own files, in which only a declaration's first and last lines are not indented.
fn declarations(source: &str) -> Vec<Declaration<'_>> {
    let (mut all, mut lines, mut name) = (Vec::new(), Vec::new(), None);
    for line in source.lines() {
        lines.push(line);
        let code = code_of(line);
        // The name is the last word before any of these signs, once attributes have been passed.
        let unadorned = code.split_once(" var").filter(|_| code.starts_with('@')).map_or(code, |(_, rest)| rest);
        name = name.or_else(|| unadorned.split(['(', '{', '=', ':']).next()?.split_whitespace().last());
        match name {
            None if line.is_empty() => lines.clear(),
            Some(own) if code == "}" || (code.ends_with(';') && !code.starts_with(' ')) => {
                all.push(Declaration { name: own, lines: std::mem::take(&mut lines) });
                name = None;
            }
            _ => {}
        }
    }
    all
}

fn code_of(line: &str) -> &str {
    line.split_once("//").map_or(line, |(code, _)| code)
}

/// Cuts code into its words and what lies between them.
fn words(mut code: &str) -> impl Iterator<Item = &str> {
    let is_letter = |letter: char| letter.is_alphanumeric() || letter == '_';
    std::iter::from_fn(move || {
        let is_word = is_letter(code.chars().next()?);
        let (word, rest) = code.split_at(code.find(|letter| is_letter(letter) != is_word).unwrap_or(code.len()));
        code = rest;
        Some(word)
    })
}

/// WGSL has no namespaces, so each name gets a prefix, in the style that it has.
fn prefixed(name: &str) -> String {
    let prefix = match (name.starts_with(char::is_uppercase), name.contains(char::is_lowercase)) {
        (false, _) => "fluxwarp_",
        (true, true) => "Fluxwarp",
        (true, false) => "FLUXWARP_",
    };
    format!("{prefix}{name}")
}
