//! Joining the WGSL files into whole shaders.

use super::Kernel;

macro_rules! wgsl {
    ($($name:literal),+) => {
        concat!($(include_str!(concat!("../../shaders/", $name, ".wgsl"))),+)
    };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shader {
    Triplets(Kernel),
}

impl Shader {
    pub fn source(self, workgroup_size: usize) -> String {
        let body = match self {
            Self::Triplets(Kernel::WholePixel) => wgsl!("piece", "triplets", "whole_pixel"),
            Self::Triplets(Kernel::HemipixelPairs) => wgsl!("piece", "triplets", "hemipixel_pairs"),
        };
        format!("const WORKGROUP_SIZE = {workgroup_size}u;\n{body}")
    }
}
