//! The dispatches that warp some frames through any mapping of one kind, and a cache of those.

use std::ops::Range;

use wgpu::Buffer;

use super::blocks::{Blocks, ScatteredBlock};
use super::convert::deliver::Delivery;
use super::gather::Gather;
use super::mapping::{Description, Kind};
use super::scatter::{DIGIT_MASK_BYTES, SLOTS, Scatter};
use super::tally::Tally;
use super::{Arrangement, Binder, Frames, Mapping, Recorder, Scratch};
use crate::Result;
use crate::error::ensure;
use crate::gpu::device::Gpu;
use crate::gpu::device::transfer::{Dispatch, Upload};
use crate::size::Rect;

/// The number of programs that are cached. An application may take turns among this many [`Frames`].
const KEPT_PROGRAMS: usize = 16;

enum Step {
    Run(Dispatch),
    /// Describes this area's blocks to the gather.
    Describe(Rect),
    /// Scatters the blocks that reach a band, and then writes the band.
    Band(Box<Band>),
}

struct Band {
    rows: Range<usize>,
    slot: usize,
    add: Dispatch,
    resolve: Dispatch,
}

pub struct Program {
    gpu: Gpu,
    steps: Vec<Step>,
    pub delivery: Delivery,
    description: Upload,
    /// The scatter's sums, and their size.
    sums: Option<(Buffer, usize)>,
    /// The most overlaps that one dispatch may scatter.
    most_overlaps: f64,
    pub tally: Option<Tally>,
    /// Whether the dispatches are each kept short, for submissions that are ours to check.
    is_paced: bool,
}

/// The blocks that the description's buffer holds at present.
#[derive(Clone, Copy, PartialEq)]
enum Described {
    Area(Rect),
    Group(usize),
}

impl Program {
    /// The frames' canvases must have been split off. Call this inside [`Gpu::guarded`].
    pub fn new(
        gpu: &Gpu,
        mapping: &Mapping<'_>,
        frames: &Frames,
        is_paced: bool,
        scratch: &mut Scratch,
    ) -> Result<Self> {
        ensure!(frames.variance.is_none(), Unsupported, "variance needs a fixed geometry; use a `DeviceWarp`");
        let kind = &mapping.kind;
        let Arrangement { preparation, mut binders, delivery } =
            Arrangement::new(gpu, frames, kind.sizes, kind.weighting, kind.profile, scratch)?;
        let binder = &mut binders[0];
        if let Some(field) = &kind.field {
            binder.uniforms.field = field.uniforms(gpu)?;
        }
        let bytes = match &mapping.description {
            Description::Blocks(_) => (mapping.bytes() / 4 * 5).next_multiple_of(8).min(gpu.binding_limit()),
            _ => mapping.bytes(),
        };
        let mut program = Self {
            gpu: gpu.clone(),
            steps: preparation.into_iter().map(Step::Run).collect(),
            delivery,
            description: Upload::without_token(scratch.description.with(gpu, bytes + Upload::TOKEN_BYTES), bytes),
            sums: None,
            most_overlaps: f64::INFINITY,
            tally: None,
            is_paced,
        };
        // The scatter writes whole bands, so it goes first, and the gather then writes its own pixels over those.
        let prefitting = binder.clone().prefitting(scratch);
        if let Some(defines) = &kind.scatter {
            // Beside a gather, the scatter has only a few listed overlaps, which are not worth a pass of fitting.
            let own = if kind.gather.is_some() { &*binder } else { &prefitting };
            program.add_scatter(&Scatter::new(own, defines, scratch)?, kind, scratch)?;
        }
        if kind.gather.is_some() {
            program.add_gather(prefitting, mapping, scratch)?;
        }
        Ok(program)
    }

    fn add_scatter(&mut self, scatter: &Scatter<'_>, kind: &Kind, scratch: &mut Scratch) -> Result<()> {
        self.sums = Some((scatter.sums.clone(), scatter.sum_bytes));
        if let Some(field) = &kind.field {
            let tally =
                self.tally.insert(Tally::new(&self.gpu, kind.sizes[0], kind.sizes[1], scatter.patches(), scratch));
            self.steps.extend(
                scatter.through_field(&vec![(7, field.binding(&self.gpu)?)], tally)?.into_iter().map(Step::Run),
            );
            return Ok(());
        }
        if self.is_paced {
            self.most_overlaps = scatter.most_overlaps();
        }
        for planes in &scatter.groups {
            self.steps.extend(scatter.binder.fit(planes)?.into_iter().map(Step::Run));
            for band in &scatter.bands {
                self.steps.push(Step::Band(Box::new(Band {
                    rows: band.rows[0] as usize..band.rows[1] as usize,
                    slot: band.slot as usize,
                    add: scatter.blocks(planes, *band, &self.description)?,
                    resolve: scatter.resolve(planes, *band)?,
                })));
            }
        }
        Ok(())
    }

    fn add_gather(&mut self, binder: Binder<'_>, mapping: &Mapping<'_>, scratch: &mut Scratch) -> Result<()> {
        let Kind { gather: Some(pipeline), areas, field, sizes, .. } = &mapping.kind else { return Ok(()) };
        let field_binding =
            field.as_ref().map(|field| field.binding(&self.gpu)).transpose()?.map(|field| vec![(7, field)]);
        self.tally = field.as_ref().map(|_| Tally::new(&self.gpu, sizes[1], sizes[0], 0, scratch));
        let mut registers = true;
        // Blocks take one storage buffer, as does a field's tally; and a field may be in another.
        for binder in binder.within_limit(1 + usize::from(field.as_ref().is_some_and(|field| field.is_in_buffer()))) {
            for gather in Gather::all(&binder, pipeline, self.is_paced.then(|| pace_of(mapping)))? {
                self.steps.extend(binder.fit(&gather.planes)?.into_iter().map(Step::Run));
                if let Some((field, tally)) = field_binding.as_ref().zip(self.tally.as_ref()) {
                    self.steps.extend(
                        gather.through_field(field, tally, std::mem::take(&mut registers))?.into_iter().map(Step::Run),
                    );
                    continue;
                }
                for area in areas {
                    self.steps.push(Step::Describe(*area));
                    self.steps.extend(gather.described(*area, &self.description)?.into_iter().map(Step::Run));
                }
            }
        }
        Ok(())
    }

    /// Gives `recorder` the commands of one frame, and tells `advance` each fraction of them that it has given.
    pub fn run(
        &self,
        mapping: &Mapping<'_>,
        recorder: &mut dyn Recorder,
        advance: &dyn Fn(f64) -> Result<()>,
    ) -> Result<()> {
        if let Some((sums, bytes)) = &self.sums {
            // wgpu clears a new buffer by itself, but among commands that no token vouches for.
            recorder.clear(sums, if self.is_paced { *bytes } else { DIGIT_MASK_BYTES });
        }
        let blocks = match (&mapping.description, &self.tally) {
            (Description::Blocks(blocks), _) => Some(blocks),
            (Description::Matrix(matrix), _) => {
                recorder.upload(&self.description.buffer, &[bytemuck::bytes_of(&matrix.uniforms)])?;
                None
            }
            (Description::Field(frame), tally) => {
                if let Some(Tally { buffer, header, .. }) = tally {
                    recorder.upload(buffer, &[bytemuck::bytes_of(&header.for_frame(*frame))])?;
                }
                None
            }
        };
        let mut described = None;
        let groups = blocks.filter(|_| self.sums.is_some());
        let groups = groups.map_or(Vec::new(), |blocks| {
            let groups = blocks.scattered(&self.gpu, self.description.bytes, self.most_overlaps);
            groups.into_iter().map(|group| (self.first_blocks(&group), group)).collect()
        });
        for step in &self.steps {
            match (step, blocks) {
                (Step::Run(dispatch), _) => recorder.run(dispatch)?,
                (Step::Describe(area), Some(blocks)) if described != Some(Described::Area(*area)) => {
                    recorder.upload(&self.description.buffer, &blocks.gathered_batch(*area)?.parts())?;
                    described = Some(Described::Area(*area));
                }
                (Step::Band(band), Some(blocks)) => {
                    let mut is_needed = mapping.kind.gather.is_none();
                    for (number, (firsts, group)) in groups.iter().enumerate() {
                        let reaching = Blocks::reaching(group, band.rows.clone());
                        if reaching.is_empty() {
                            continue;
                        }
                        if described.replace(Described::Group(number)) != Some(Described::Group(number)) {
                            recorder
                                .upload(&self.description.buffer, &blocks.scattered_batch(group, firsts)?.parts())?;
                        }
                        recorder.run(&band.add.clone().with_invocations(
                            &self.gpu,
                            (reaching.end - firsts[band.slot] as usize) * blocks.strips(),
                        ))?;
                        is_needed = true;
                    }
                    if is_needed {
                        recorder.run(&band.resolve)?;
                    }
                }
                _ => {}
            }
            advance(1.0 / self.steps.len() as f64)?;
        }
        self.delivery.dispatches.iter().try_for_each(|dispatch| recorder.run(dispatch))
    }

    /// Every dispatch that a frame may run.
    pub fn dispatches(&self) -> impl Iterator<Item = &Dispatch> {
        let own = self.steps.iter().flat_map(|step| match step {
            Step::Run(dispatch) => vec![dispatch],
            Step::Band(band) => vec![&band.add, &band.resolve],
            Step::Describe(_) => Vec::new(),
        });
        own.chain(&self.delivery.dispatches)
    }

    /// For each slot, the first block of a group that any band with that slot needs.
    fn first_blocks(&self, group: &[ScatteredBlock<'_>]) -> [u32; SLOTS] {
        let mut firsts = [None; SLOTS];
        for step in &self.steps {
            if let Step::Band(band) = step {
                firsts[band.slot].get_or_insert_with(|| Blocks::reaching(group, band.rows.clone()).start as u32);
            }
        }
        firsts.map(Option::unwrap_or_default)
    }
}

/// The cells per pixel by which a gather is cut into short dispatches. It is rounded, so that like frames share a program.
fn pace_of(mapping: &Mapping<'_>) -> f64 {
    (mapping.most_cells() as usize).next_power_of_two() as f64
}

/// The programs that were used last, with the scratch that they share.
#[derive(Default)]
pub struct Programs {
    is_paced: bool,
    scratch: Scratch,
    /// Each program with its kind, frames and pace. The most recently used is last.
    kept: Vec<((Kind, Frames, f64), Program)>,
}

impl Programs {
    /// Programs for submissions that are ours to check.
    pub fn paced() -> Self {
        Self { is_paced: true, ..Self::default() }
    }

    /// Whether there is a program for these very frames.
    pub fn has(&self, frames: &Frames) -> bool {
        self.kept.iter().any(|((_, known, _), _)| known == frames)
    }

    /// Finds or makes the program for a frame. After a fault, any new scratch may be invalid, so none is kept.
    pub fn get(&mut self, gpu: &Gpu, mapping: &Mapping<'_>, frames: &Frames) -> Result<&Program> {
        let key = (mapping.kind.clone(), frames.clone(), if self.is_paced { pace_of(mapping) } else { 0.0 });
        let known = self.kept.iter().position(|(known, _)| *known == key).map(|place| self.kept.remove(place).1);
        let program = match known.filter(|known| known.description.bytes >= mapping.bytes().min(gpu.binding_limit())) {
            Some(program) => gpu.check_alive().map(|()| program),
            None => gpu.guarded(|_| Program::new(gpu, mapping, frames, self.is_paced, &mut self.scratch)),
        };
        let program = program.inspect_err(|_| self.scratch = Scratch::default())?;
        self.kept.drain(..self.kept.len().saturating_sub(KEPT_PROGRAMS - 1));
        self.kept.push((key, program));
        Ok(&self.kept[self.kept.len() - 1].1)
    }
}
