//! The shaders that build a matrix, and the choices among them.

use crate::choices::named_enum;
use crate::geometry::Sharing;
use crate::gpu::device::{Defines, Shader};
use crate::matrix::{Measure, Recipe};

/// The most entries that one invocation sorts, which bounds its loops.
pub const LONGEST_ROW: usize = 2048;

named_enum! {
    /// The shader that builds a matrix. Both run one invocation per hemipixel, write COO triplets
    /// through an atomic counter, and give the same matrix to rounding.
    Kernel, "kernel" {
        /// Integrates over both halves of a destination pixel in one step, which is faster.
        #[default]
        WholePixel = "whole-pixel",
        /// Intersects the source hemipixel with each destination hemipixel, as the paper does.
        HemipixelPairs = "hemipixel-pairs",
    }
}

named_enum! {
    /// The processor that sorts the GPU's triplets into rows. Both give the same matrix, to the bit.
    Sorter, "sorter" {
        /// The device, except where a row is too long for it or its limits are too small.
        #[default]
        Device = "device",
        /// The host, which then also adds up a one-shot warp.
        Host = "host",
    }
}

/// The constants that describe a geometry and its weighting to every shader that measures overlaps.
pub fn geometry_flags(recipe: Recipe, is_backward: bool, has_drops: bool) -> Defines {
    Defines::default()
        .flag("IS_BACKWARD", is_backward)
        .flag("HAS_DROPS", has_drops)
        .flag("HAS_MAPS", true)
        .flag("HAS_QUADS", true)
        .flag("BY_HALVES", recipe.sharing == Sharing::ByTriangle)
        .flag("WEIGHS_SHARE", recipe.weight.pick(true, false))
}

/// The defines for a shader with one invocation per hemipixel.
fn hemipixel_defines(flags: Defines, kernel: Kernel) -> Defines {
    let file = match kernel {
        Kernel::WholePixel => "whole_pixel",
        Kernel::HemipixelPairs => "hemipixel_pairs",
    };
    flags.choice("KERNEL", file).flag("ONLY_TRIANGLES", true)
}

/// The shader that writes triplets for the device to sort.
pub fn shader_for_device(flags: Defines, kernel: Kernel) -> Shader {
    Shader::new("triplets/measure_for_device", hemipixel_defines(flags, kernel).number("LONGEST_ROW", LONGEST_ROW))
}

/// The shader that writes triplets for the host to sort or to add up.
pub fn shader_for_host(flags: Defines, kernel: Kernel, recipe: Recipe) -> Shader {
    let flags = flags.flag("HAS_SHARES", recipe.needs(Measure::Share)).flag("HAS_FILLS", recipe.needs(Measure::Fill));
    Shader::new("triplets/measure_for_host", hemipixel_defines(flags, kernel))
}

pub fn sorting_shaders() -> [Shader; 3] {
    ["triplets/sort_allocate", "triplets/sort_place", "triplets/sort_merge"]
        .map(|step| Shader::new(step, Defines::default()))
}

/// The number of totals that one invocation of `triplets/csr_scan.wgsl` runs through.
const RADIX: usize = 128;

/// The shaders that turn sorted rows into CSR arrays, each with the number of rows that one invocation serves.
pub fn packing_shaders() -> [(Shader, usize); 4] {
    let radix = || Defines::default().number("RADIX", RADIX);
    let scan = |stride: usize| (Shader::new("triplets/csr_scan", radix().number("STRIDE", stride)), stride * RADIX);
    [scan(1), scan(RADIX), scan(RADIX * RADIX), (Shader::new("triplets/csr_pack", radix()), 1)]
}
