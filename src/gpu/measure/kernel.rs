//! The shaders that build a matrix, and the choices among them.

use crate::choices::named_enum;
use crate::geometry::Sharing;
use crate::gpu::device::{Program, wgsl};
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
    /// What sorts the GPU's triplets into rows. Both give the same matrix, to the bit.
    Sorter, "sorter" {
        /// The device, except where a row is too long for it or its limits are too small.
        #[default]
        Device = "device",
        /// The host. It then also adds up a one-shot warp.
        Host = "host",
    }
}

/// The constants that `batch.wgsl`, `corners.wgsl` and the shaders on top of them ask for.
pub fn geometry_flags(recipe: Recipe, is_backward: bool, has_drops: bool) -> Program {
    Program::default()
        .flag("IS_BACKWARD", is_backward)
        .flag("HAS_DROPS", has_drops)
        .flag("BY_HALVES", recipe.sharing == Sharing::ByTriangle)
        .flag("WEIGHS_SHARE", recipe.weight.pick(true, false))
}

fn measuring_program(flags: Program, kernel: Kernel) -> Program {
    let kernel = match kernel {
        Kernel::WholePixel => wgsl!("whole_pixel"),
        Kernel::HemipixelPairs => wgsl!("hemipixel_pairs"),
    };
    flags.flag("ONLY_TRIANGLES", true).with(wgsl!("batch", "corners", "spread")).with(kernel)
}

pub fn program_for_device(flags: Program, kernel: Kernel) -> Program {
    measuring_program(flags, kernel).number("LONGEST_ROW", LONGEST_ROW).with(wgsl!("triplets", "measure_for_device"))
}

pub fn program_for_host(flags: Program, kernel: Kernel, recipe: Recipe) -> Program {
    let flags = flags.flag("HAS_SHARES", recipe.needs(Measure::Share)).flag("HAS_FILLS", recipe.needs(Measure::Fill));
    measuring_program(flags, kernel).with(wgsl!("measure_for_host"))
}

pub fn sorting_programs() -> [Program; 3] {
    [wgsl!("sort_allot"), wgsl!("sort_place"), wgsl!("sort_merge")]
        .map(|step| Program::default().with(wgsl!("triplets", "sort_row", "rows")).with(step))
}

/// The totals that one invocation of `csr_scan.wgsl` runs through.
const RADIX: usize = 128;

/// The shaders that turn sorted rows into CSR arrays, each with the rows that one of its invocations serves.
pub fn packing_programs() -> [(Program, usize); 4] {
    let rows = Program::default().number("RADIX", RADIX).with(wgsl!("sort_row", "rows"));
    let scan = |stride: usize| (rows.clone().number("STRIDE", stride).with(wgsl!("csr_scan")), stride * RADIX);
    [scan(1), scan(RADIX), scan(RADIX * RADIX), (rows.clone().with(wgsl!("csr_pack")), 1)]
}
