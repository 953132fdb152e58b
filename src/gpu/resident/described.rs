//! A geometry that is kept on the device as its matrix or its corners, to be gathered for each frame.

use wgpu::BufferUsages;

use crate::gpu::apply::blocks::Blocks;
use crate::gpu::apply::gather::{Gather, Gathering};
use crate::gpu::apply::mapping::Description;
use crate::gpu::apply::{Binder, Mapping};
use crate::gpu::device::transfer::{Dispatch, Upload, bindable_items};
use crate::gpu::measure::Session;
use crate::size::Rect;
use crate::{Result, Weighting};

pub struct Described {
    pipeline: Gathering,
    /// Rectangles of the target, each with the description of its pixels.
    areas: Vec<(Rect, Upload)>,
    most_cells: f64,
}

impl Described {
    /// Returns `None` unless the gather can do all of the geometry, as quickly as a matrix's product.
    pub fn upload(session: &Session<'_>, weighting: Weighting) -> Result<Option<Self>> {
        let Session { gpu, plan, .. } = session;
        // A fit's corners take longer to work out than weights do to read.
        let of_tables = || {
            let blocks = (plan.geometry.is_backward() && !plan.has_maps()).then(|| Blocks::new(gpu, plan))?;
            blocks.irregular.is_empty().then(|| Mapping::of_blocks(gpu, blocks, weighting))
        };
        let fits = plan.geometry.source().size().pixels() <= bindable_items(gpu, 4);
        let Some(mapping) = fits.then(|| Mapping::of_matrix(plan.geometry, weighting).or_else(of_tables)).flatten()
        else {
            return Ok(None);
        };
        let upload = |area: &Rect| {
            let upload = gpu.guarded(|_| match &mapping.description {
                Description::Matrix(matrix) => Ok(Upload::uniform(gpu, &matrix.uniforms)),
                Description::Blocks(blocks) => {
                    Ok(Upload::new(gpu, &blocks.gathered_batch(*area)?.parts(), BufferUsages::STORAGE))
                }
                Description::Field(_) => unreachable!("a geometry is never a field"),
            })?;
            Ok((*area, upload))
        };
        let areas = mapping.kind.areas.iter().map(upload).collect::<Result<_>>()?;
        session.count(|statistics| statistics.host_pixels = 0);
        Ok(mapping.kind.gather.clone().map(|pipeline| Self { pipeline, areas, most_cells: mapping.most_cells() }))
    }

    /// Appends the dispatches that gather the planes of each binder.
    pub fn gathers(&self, binders: &[Binder<'_>], dispatches: &mut Vec<Dispatch>) -> Result<()> {
        for binder in binders {
            for gather in Gather::all(binder, &self.pipeline, Some(self.most_cells))? {
                dispatches.extend(binder.fit(&gather.planes)?);
                for (area, description) in &self.areas {
                    dispatches.extend(gather.described(*area, description)?);
                }
            }
        }
        Ok(())
    }
}
