//! Reading parts of frames as a mosaic asks for them, with only a few files open.

use std::collections::{HashMap, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use tempfile::TempPath;

use super::bayer::Bayer;
use super::chips::{Chip, Place};
use super::empty::Marking;
use super::frames::Inputs;
use super::unpacking::unpack;
use super::{FitsMosaic, Warn};
use crate::io::jobs::input::{COMPANIONS, Planes, check_shape};
use crate::io::pending::folder_of;
use crate::io::{Hdu, ImageReader, Nodata, ReadOptions};
use crate::{FrameRequest, Precision, Rect, Result, Size};

/// The readers kept open between requests: enough for the few frames being worked on. Each holds on to a buffer.
const KEPT_OPEN: usize = 12;

pub struct Readers {
    /// Gzipped files and pictures cannot be read out of order, so each is unpacked once.
    unpacked: HashMap<PathBuf, TempPath>,
    idle: Mutex<VecDeque<(Place, ImageReader)>>,
    /// The frames' images, as against their companions, and the marks of their missing pixels.
    images: HashMap<Place, Vec<Nodata>>,
}

impl Readers {
    /// Checks that each chip's companions fit it. Temporary files go beside `output`.
    pub fn new(inputs: &Inputs, output: &Path, nodata: &[Nodata]) -> Result<Self> {
        let mut files = Self { unpacked: HashMap::new(), idle: Mutex::default(), images: HashMap::new() };
        for (chip, described) in inputs.chips.iter().zip(&inputs.described) {
            let own = if let Marking::Marked(value) = described.empties { Some(value.into()) } else { None };
            files.images.insert(chip.image.clone(), nodata.iter().cloned().chain(own).collect());
            for place in chip.companions.iter().flatten().chain([&chip.image]) {
                if !files.unpacked.contains_key(&place.file) {
                    let copy = unpack(&place.file, folder_of(output), if *place == chip.image { nodata } else { &[] })?;
                    files.unpacked.extend(copy.map(|copy| (place.file.clone(), copy)));
                }
            }
            let layout = |place| files.with_reader(place, |reader| Ok(reader.layout().clone()));
            let image = layout(&chip.image)?;
            for (what, place) in COMPANIONS.iter().zip(&chip.companions) {
                if let Some(place) = place {
                    let path = format!("{}[{}]", place.file.display(), place.hdu);
                    check_shape(what, path.as_ref(), &layout(place)?, &image)?;
                }
            }
        }
        Ok(files)
    }

    /// Warns of what a glance at each frame's pixels shows to be amiss.
    pub fn warn_of_pixels(&self, inputs: &Inputs, job: &FitsMosaic, warn: &mut Warn<'_>) -> Result<()> {
        for (chip, described) in inputs.chips.iter().zip(&inputs.described) {
            let Size { width, height } = described.size;
            let read = |part: Rect| self.with_reader(&chip.image, |reader| reader.read_part::<f64>(0, part));
            let middle = Rect::around([width / 2, height / 2], 64, described.size);
            if let Some(bayer) = described.bayer
                && bayer.is_contradicted_by(middle, &read(middle)?)
            {
                warn(format!(
                    "{}: its green pixels do not lie where its Bayer pattern has them; give the pattern of its first two stored rows, as in `bayer=GBRG`",
                    chip.name
                ));
            }
            let [mask, weights, ..] = &chip.companions;
            let is_seen_to = mask.is_some() || weights.is_some() || job.inverse_variance || !job.nodata.is_empty();
            if described.empties == Marking::Doubtful && !is_seen_to {
                let rows = [0, height - 1].map(|y| Rect::new(0..width, y..y + 1));
                let rim = rows.into_iter().chain([0, width - 1].map(|x| Rect::new(x..x + 1, 0..height)));
                let sides = rim.map(read).collect::<Result<Vec<_>>>()?;
                if sides.iter().any(|side| side.windows(4).any(|run| run == [0.0; 4])) {
                    warn(format!(
                        "{}: it was resampled and is 0 at its rim, which is taken for data; if those pixels are empty, add `nodata=0`",
                        chip.name
                    ));
                }
            }
        }
        Ok(())
    }

    pub fn answer(&self, chip: &Chip, bayer: Option<Bayer>, request: &mut FrameRequest<'_>) -> Result<()> {
        let (plane, part) = (request.plane(), request.part());
        let [mask, weights, variance, flags] = &chip.companions;
        let read = |place: &Option<Place>| place.as_ref().map(|place| self.read(place, plane, part)).transpose();
        let (mut image, mask, weights, variance) =
            (self.read(&chip.image, plane, part)?, read(mask)?, read(weights)?, read(variance)?);
        match (bayer, &mut image) {
            (Some(bayer), Planes::Narrow(values)) => bayer.keep(plane, part, values),
            (Some(bayer), Planes::Wide(values)) => bayer.keep(plane, part, values),
            _ => {}
        }
        let read_flags = |reader: &mut ImageReader| {
            let values = reader.read_part(plane % reader.layout().frames(), part)?;
            Planes::of_flags(values, reader.layout().sample, part)
        };
        let flags = flags.as_ref().map(|place| self.with_reader(place, read_flags)).transpose()?;
        let companions = [&mask, &weights, &variance, &flags].map(Option::as_ref);
        request.answer(image.input::<f64>(companions, part.size(), None)?)
    }

    /// Reads part of a plane. A companion that has only one plane serves every plane of a cube.
    fn read(&self, place: &Place, plane: usize, part: Rect) -> Result<Planes> {
        self.with_reader(place, |reader| {
            let plane = plane % reader.layout().frames();
            match reader.layout().sample.precision() {
                Precision::F32 => reader.read_part(plane, part).map(Planes::Narrow),
                Precision::F64 => reader.read_part(plane, part).map(Planes::Wide),
            }
        })
    }

    fn with_reader<R>(&self, place: &Place, work: impl FnOnce(&mut ImageReader) -> Result<R>) -> Result<R> {
        let lock = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = {
            let mut idle = lock();
            idle.iter().position(|(own, _)| own == place).and_then(|at| idle.remove(at))
        };
        let file = self.unpacked.get(&place.file).map_or(place.file.as_path(), |copy| copy);
        let nodata = self.images.get(place).cloned().unwrap_or_default();
        let options = ReadOptions { hdu: Hdu::Index(place.hdu), nodata, ..ReadOptions::default() };
        let mut reader = kept.map_or_else(|| ImageReader::open_with(file, &options), |(_, reader)| Ok(reader))?;
        let outcome = work(&mut reader)?;
        let mut idle = lock();
        idle.truncate(KEPT_OPEN - 1);
        idle.push_front((place.clone(), reader));
        Ok(outcome)
    }
}
