//! Resolves the imports of the WGSL files in `shaders/`, which has a folder for each pipeline and one that they share.
//!
//! A file is WGSL with three directives, each on a line of its own:
//!
//! | directive | meaning |
//! | --- | --- |
//! | `#import shared/batch` | includes that file, once, before this one |
//! | `#import shared/read/{SOURCE}` | imports whichever file of that folder the host [chooses](Defines::choice) |
//! | `#param PLANES IS_MEAN` | declares constants or type aliases whose values the host gives in [`Defines`] |
//! | `#extern fn emit(...)` | states the signature of a function that this file calls, and an importer defines |
//!
//! A file that imports `shared/main` is a compute shader. Any other file with no `#extern` resolves to a
//! self-contained library of functions. The tests check that every file compiles from its own directives alone.

use std::fmt::Write;

macro_rules! embed {
    ($($name:literal,)+) => {
        &[$(($name, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $name, ".wgsl")))),+]
    };
}

/// A file's path in `shaders/`, without its ending, and its text.
pub type ShaderFile = (&'static str, &'static str);

const FILES: &[ShaderFile] = embed![
    "coadd/resolve",
    "coadd/total",
    "convert/draw",
    "convert/mask/buffer",
    "convert/mask/none",
    "convert/pack",
    "convert/packing",
    "convert/rows",
    "convert/texels/buffer",
    "convert/texels/texture",
    "convert/unpack",
    "gather/any_pixel",
    "gather/corners/blocks",
    "gather/corners/field",
    "gather/corners/matrix",
    "gather/giants",
    "gather/part",
    "gather/pixels",
    "gather/shape/any",
    "gather/shape/quad",
    "gather/shape/upright",
    "gather/sums",
    "gather/tilt",
    "library/gather",
    "library/image/buffer",
    "library/image/texture",
    "prepare/convert",
    "prepare/profiles",
    "product/multiply",
    "scatter/accumulate",
    "scatter/band",
    "scatter/blocks",
    "scatter/field",
    "scatter/giants",
    "scatter/large",
    "scatter/light",
    "scatter/pixel",
    "scatter/profile/fitted",
    "scatter/profile/flat",
    "scatter/reaches",
    "scatter/resolve",
    "scatter/small",
    "shared/batch",
    "shared/block/map",
    "shared/block/table",
    "shared/block/words",
    "shared/cells/overlap",
    "shared/cells/scan",
    "shared/cells/window",
    "shared/colour",
    "shared/corners",
    "shared/coverage",
    "shared/field/edges/coarse",
    "shared/field/edges/displacements",
    "shared/field/edges/matrix",
    "shared/field/edges/mesh",
    "shared/field/mapped",
    "shared/field/read/buffer",
    "shared/field/read/texture",
    "shared/field/tally",
    "shared/field/values",
    "shared/finite",
    "shared/forms",
    "shared/frames",
    "shared/irregular",
    "shared/main",
    "shared/outline",
    "shared/overlap/hemipixel_pairs",
    "shared/overlap/whole_pixel",
    "shared/planes",
    "shared/profile/fit",
    "shared/profile/flat",
    "shared/profile/on_demand",
    "shared/profile/prefitted",
    "shared/profile/terms",
    "shared/read/buffer",
    "shared/read/partials",
    "shared/read/texture",
    "shared/seal",
    "shared/shapes",
    "shared/sort_row",
    "shared/spread",
    "shared/strips",
    "shared/write/buffer",
    "shared/write/coverage/buffer",
    "shared/write/coverage/none",
    "shared/write/coverage/texture",
    "shared/write/partials",
    "shared/write/texture",
    "shared/write/totals",
    "slices/allocate",
    "slices/chunk",
    "slices/finish",
    "slices/measure",
    "slices/two_passes",
    "triplets/csr_pack",
    "triplets/csr_scan",
    "triplets/list",
    "triplets/measure_for_device",
    "triplets/measure_for_host",
    "triplets/rows",
    "triplets/sort_allocate",
    "triplets/sort_merge",
    "triplets/sort_place",
];

/// The values for a shader's `#param` names and for the slots in its imports. Those that it does not name are ignored,
/// and of two with one name the first counts.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[must_use]
pub struct Defines(Vec<(&'static str, Define)>);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Define {
    Flag(bool),
    Number(usize),
    Expression(String),
    Alias(String),
    Choice(&'static str),
}

impl Defines {
    pub fn flag(self, name: &'static str, value: bool) -> Self {
        self.with(name, Define::Flag(value))
    }

    /// Defines a u32 constant.
    pub fn number(self, name: &'static str, value: usize) -> Self {
        self.with(name, Define::Number(value))
    }

    /// Defines a constant by a WGSL expression.
    pub fn expression(self, name: &'static str, wgsl: String) -> Self {
        self.with(name, Define::Expression(wgsl))
    }

    /// Defines an alias of a WGSL type.
    pub fn alias(self, name: &'static str, wgsl: String) -> Self {
        self.with(name, Define::Alias(wgsl))
    }

    /// Picks the file that an `#import folder/{slot}` includes.
    pub fn choice(self, slot: &'static str, file: &'static str) -> Self {
        self.with(slot, Define::Choice(file))
    }

    pub fn and(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    fn with(mut self, name: &'static str, value: Define) -> Self {
        self.0.push((name, value));
        self
    }

    fn get(&self, name: &str) -> Option<&Define> {
        self.0.iter().find(|(known, _)| *known == name).map(|(_, value)| value)
    }
}

/// An entry file with its defines. This is the key of the pipeline cache, so imports are resolved only on a miss.
///
/// Resolving panics if a file or a define is missing. No input can cause that, and the tests resolve every variant.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Shader {
    pub entry: &'static str,
    pub defines: Defines,
}

impl Shader {
    pub fn new(entry: &'static str, defines: Defines) -> Self {
        Self { entry, defines }
    }

    /// Adds the constants that `shared/main` needs, which depend on the device's limits.
    pub fn for_workgroups(&self, size: usize, across: usize) -> Self {
        Self::new(self.entry, self.defines.clone().number("WORKGROUP_SIZE", size).number("GROUPS_ACROSS", across))
    }

    /// The entry file and all that it imports, each once and after its own imports. Imports must not form a cycle.
    pub fn files(&self) -> Vec<ShaderFile> {
        let mut files = Vec::new();
        self.include(self.entry, &mut files);
        files
    }

    fn include(&self, import: &str, files: &mut Vec<ShaderFile>) {
        let path = match import.strip_suffix('}').and_then(|rest| rest.split_once('{')) {
            Some((folder, slot)) => match self.defines.get(slot) {
                Some(Define::Choice(file)) => format!("{folder}{file}"),
                _ => panic!("{self:?} has no choice for `{import}`"),
            },
            None => import.to_owned(),
        };
        if files.iter().all(|(name, _)| *name != path) {
            let file = FILES.iter().find(|(name, _)| *name == path);
            let &(name, text) = file.unwrap_or_else(|| panic!("shaders/{path}.wgsl is not listed in `FILES`"));
            directives(text, "#import ").for_each(|import| self.include(import, files));
            files.push((name, text));
        }
    }

    /// Plain WGSL: the declarations of the `#param` names, then the files without their directives.
    pub fn source(&self) -> String {
        let files = self.files();
        let mut params: Vec<_> =
            files.iter().flat_map(|(_, text)| directives(text, "#param ")).flat_map(str::split_whitespace).collect();
        params.sort_unstable();
        params.dedup();
        let mut source = String::new();
        for name in params {
            _ = match self.defines.get(name) {
                Some(Define::Flag(value)) => writeln!(source, "const {name} = {value};"),
                Some(Define::Number(value)) => writeln!(source, "const {name} = {value}u;"),
                Some(Define::Expression(wgsl)) => writeln!(source, "const {name} = {wgsl};"),
                Some(Define::Alias(wgsl)) => writeln!(source, "alias {name} = {wgsl};"),
                Some(Define::Choice(_)) | None => panic!("{self:?} has no value for `#param {name}`"),
            };
        }
        let is_directive = |line: &str| ["#import ", "#param ", "#extern "].iter().any(|start| line.starts_with(start));
        for (_, text) in files {
            source.push('\n');
            source.extend(text.split_inclusive('\n').filter(|line| !is_directive(line)));
        }
        source
    }
}

/// The rest of each line of `text` that begins with `start`.
pub fn directives<'a>(text: &'a str, start: &'a str) -> impl Iterator<Item = &'a str> {
    text.lines().filter_map(move |line| line.strip_prefix(start))
}
