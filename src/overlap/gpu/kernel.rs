//! The shaders that build a matrix.

use crate::choices::named_enum;
use crate::device::{Program, wgsl};

named_enum! {
    /// The shader that builds a matrix. Both run one invocation per source hemipixel, write COO triplets
    /// through an atomic counter, and give the same matrix to rounding.
    Kernel, "kernel" {
        /// Integrates over both halves of a destination pixel in one step, which is faster.
        #[default]
        WholePixel = "whole-pixel",
        /// Intersects the source hemipixel with each destination hemipixel, as the paper does.
        HemipixelPairs = "hemipixel-pairs",
    }
}

#[derive(Clone, Copy, Debug)]
pub struct TripletShader {
    pub kernel: Kernel,
    pub is_even: bool,
}

impl Program for TripletShader {
    fn source(&self, workgroup_size: usize) -> String {
        let body = match self.kernel {
            Kernel::WholePixel => wgsl!("piece", "triplets", "whole_pixel"),
            Kernel::HemipixelPairs => wgsl!("piece", "triplets", "hemipixel_pairs"),
        };
        format!("const WORKGROUP_SIZE = {workgroup_size}u;\nconst ALWAYS_EVEN = {};\n{body}", self.is_even)
    }
}
