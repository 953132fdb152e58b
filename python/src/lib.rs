//! `fluxwarp._native`. The Python layer above it checks shapes and hands over arrays of four axes.

mod arrays;
mod coadd;
mod errors;
mod files;
mod geometry;
mod maps;
mod mosaic;
mod runner;
mod tiles;
mod warp;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<warp::Warp>()?;
    module.add_class::<warp::Report>()?;
    module.add_class::<warp::Ledger>()?;
    module.add_class::<coadd::Coadd>()?;
    module.add_class::<files::Reader>()?;
    module.add_function(wrap_pyfunction!(files::read_camera, module)?)?;
    module.add_class::<tiles::Footprints>()?;
    module.add_function(wrap_pyfunction!(warp::warp_into, module)?)?;
    module.add_function(wrap_pyfunction!(warp::warp_plain, module)?)?;
    module.add_function(wrap_pyfunction!(mosaic::mosaic_into, module)?)?;
    module.add_function(wrap_pyfunction!(mosaic::mosaic_skies, module)?)?;
    module.add_function(wrap_pyfunction!(tiles::survey, module)?)?;
    module.add_function(wrap_pyfunction!(geometry::profile_reach, module)?)?;
    module.add_function(wrap_pyfunction!(tiles::warp_sums, module)?)?;
    module.add_function(wrap_pyfunction!(tiles::finish_sums, module)?)?;
    module.add_function(wrap_pyfunction!(geometry::settle_sky, module)?)?;
    module.add_function(wrap_pyfunction!(maps::regridding, module)?)?;
    module.add_function(wrap_pyfunction!(maps::map_period, module)?)?;
    module.add_function(wrap_pyfunction!(warp::may_have_channels_last, module)?)?;
    module.add_function(wrap_pyfunction!(runner::set_threads, module)?)
}
