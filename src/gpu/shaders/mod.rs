//! Joining the WGSL files into whole shaders.

use crate::device::{Program, wgsl};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shader {
    Product(Reads, Writes),
    Patches(Reads),
    Stamps(Reads),
    Resolve(Writes),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reads {
    Buffer,
    /// With the WGSL type of its texels.
    Texture(&'static str),
    Partials,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Writes {
    Buffer,
    /// With the WGSL formats of the values and the coverage.
    Texture([&'static str; 2]),
    Partials,
}

impl Program for Shader {
    fn source(&self, workgroup_size: usize) -> String {
        let (body, reads, writes) = match *self {
            Self::Product(reads, writes) => (wgsl!("frames", "product"), Some(reads), Some(writes)),
            Self::Patches(reads) => (wgsl!("piece", "frames", "band", "scatter", "patches"), Some(reads), None),
            Self::Stamps(reads) => (wgsl!("piece", "frames", "band", "scatter", "stamps"), Some(reads), None),
            Self::Resolve(writes) => (wgsl!("frames", "band", "resolve"), None, Some(writes)),
        };
        let reads = reads.map_or(String::new(), |reads| match reads {
            Reads::Buffer => wgsl!("read_buffer").into(),
            Reads::Partials => wgsl!("read_partials").into(),
            Reads::Texture(texel) => format!("alias Texel = {texel};\n{}", wgsl!("read_texture")),
        });
        let writes = writes.map_or(String::new(), |writes| match writes {
            Writes::Buffer => wgsl!("write_buffer").into(),
            Writes::Partials => wgsl!("write_partials").into(),
            Writes::Texture([values, coverage]) => format!(
                "alias ValueTexture = texture_storage_2d<{values}, write>;\n\
                 alias CoverageTexture = texture_storage_2d<{coverage}, write>;\n{}",
                wgsl!("write_texture")
            ),
        });
        format!("const WORKGROUP_SIZE = {workgroup_size}u;\nconst ALWAYS_EVEN = false;\n{body}{reads}{writes}")
    }
}

#[cfg(test)]
mod tests;
