//! `fluxwarp._native`. The Python layer above it checks shapes and hands over arrays of four axes.

mod apertures;
mod arrays;
mod attributes;
mod coadd;
mod errors;
mod files;
mod geometry;
mod grids;
mod maps;
mod mosaic;
mod mosaic_files;
mod runner;
mod shader;
mod tiles;
mod warp;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        attributes::{carry_attributes, level_warning},
        coadd::Coadd,
        files::{Reader, open_image, read_camera},
        geometry::{profile_reach, settle_sky, suits_sphere},
        grids::{cell_areas, check_grid},
        maps::{edges_by_true_area, map_period, regridding},
        mosaic::{mosaic_adjustments, mosaic_into},
        mosaic_files::{mosaic_files, split_hdu, standard_header},
        runner::set_threads,
        shader::gather_wgsl,
        tiles::{Footprints, finish_sums, survey, warp_sums},
        warp::{Ledger, Report, Warp, may_have_channels_last, warp_into, warp_plain},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
