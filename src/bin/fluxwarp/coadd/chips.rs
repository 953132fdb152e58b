//! Finding the images in each file, and the mask, weights, errors and flags of each.

use std::path::{Path, PathBuf};

use fluxwarp::io::{Hdu, Header, ImageReader};

use super::CoaddArguments;
use crate::summary::Summary;
use crate::{Failure, Outcome, files, sky};

/// One image of a FITS file.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Place {
    pub file: PathBuf,
    pub hdu: usize,
}

/// One frame of the mosaic.
pub struct Chip {
    pub name: String,
    /// Which of the inputs it is from.
    pub input: usize,
    pub image: Place,
    /// In the order of [`COMPANIONS`].
    pub companions: [Option<Place>; 4],
}

pub const COMPANIONS: [&str; 4] = ["mask", "weight image", "variance", "flag image"];

type Images = [(usize, Header)];

/// The inputs, without the frames' own weight files and the like, which a pattern such as `*.fits` brings along.
pub fn frame_files(arguments: &CoaddArguments) -> Vec<&PathBuf> {
    let suffixes = [&arguments.mask_suffix, &arguments.weight_suffix, &arguments.error_suffix];
    let beside_input = |suffix: &String| arguments.inputs.iter().map(|input| beside(input, suffix)).collect::<Vec<_>>();
    let companions: std::collections::HashSet<PathBuf> =
        suffixes.into_iter().flatten().flat_map(beside_input).collect();
    arguments.inputs.iter().filter(|input| !companions.contains(*input)).collect()
}

/// `a.fits` and `a.fits.fz` have `a.weight.fits` beside them.
fn beside(frame: &Path, suffix: &str) -> PathBuf {
    let mut name = files::unpacked_name(frame).file_stem().unwrap_or_default().to_owned();
    name.push(suffix);
    frame.with_file_name(name)
}

pub fn find(inputs: &[&PathBuf], arguments: &CoaddArguments, summary: &mut Summary) -> Outcome<Vec<Chip>> {
    let mut chips = Vec::new();
    let mut others = Vec::new();
    for (input, path) in inputs.iter().enumerate() {
        let (own, in_file) = in_input(input, path, arguments).map_err(|failure| failure.about(path))?;
        others.push((own[0].image.file.clone(), in_file));
        chips.extend(own);
    }
    for (file, hdus) in others {
        let is_taken = |hdu: &&usize| chips.iter().any(|chip| chip.image.hdu == **hdu && chip.image.file == file);
        let left_out: Vec<String> = hdus.iter().filter(|hdu| !is_taken(hdu)).map(usize::to_string).collect();
        if !left_out.is_empty() {
            let (file, hdus) = (file.display(), left_out.join(", "));
            summary.warn(format!("{file}: the chips in HDU {hdus} are left out; --hdu '*' takes every chip"));
        }
    }
    for pair in
        chips.windows(2).filter(|pair| pair[0].image != pair[1].image && pair[0].image.file == pair[1].image.file)
    {
        let pairs = COMPANIONS.iter().zip(pair[0].companions.iter().zip(&pair[1].companions));
        for (what, _) in pairs.filter(|(_, (first, second))| first.is_some() && first == second) {
            summary.warn(format!("{}: several chips are given the same {what}", pair[0].image.file.display()));
        }
    }
    Ok(chips)
}

/// Also gives the HDUs of all the file's chips.
fn in_input(input: usize, path: &Path, arguments: &CoaddArguments) -> Outcome<(Vec<Chip>, Vec<usize>)> {
    let (file, own) = files::split_hdu(path)?;
    let wanted = own.or(arguments.hdu.clone()).unwrap_or_default();
    let (first, takes_all) = match &wanted {
        Hdu::Name(name, None) if name == "*" => (Hdu::FirstImage, true),
        Hdu::Name(name, None) if name.ends_with('*') && name.contains(',') => {
            (Hdu::Name(name.trim_end_matches(['*', ' ', ',']).into(), None), true)
        }
        _ => (wanted, false),
    };
    let reader = ImageReader::open_hdu(file, &first)?;
    sky::source(Some(&reader))?;
    let images = reader.image_hdus();
    let opened = images.iter().position(|(hdu, _)| Some(*hdu) == reader.hdu()).unwrap_or_default();
    let siblings = siblings(&images, opened);
    let named_alike = |at: &usize| first == Hdu::FirstImage || name(&images[*at].1) == name(&images[opened].1);
    let chosen = if takes_all { siblings.iter().copied().filter(named_alike).collect() } else { vec![opened] };

    let chip = |at: usize| {
        let origin = Origin { file, images: &images, at, siblings: &siblings };
        let errors = arguments.variance_hdu.as_ref().or(arguments.error_hdu.as_ref());
        let companions = [
            origin.companion(arguments.mask_hdu.as_ref(), arguments.mask_suffix.as_ref())?,
            origin.companion(arguments.pixel_weights_hdu.as_ref(), arguments.weight_suffix.as_ref())?,
            origin.companion(errors, arguments.error_suffix.as_ref())?,
            origin.companion(arguments.flags.as_ref(), None)?,
        ];
        let hdu = images[at].0;
        let name = if takes_all { format!("{}[{hdu}]", file.display()) } else { path.display().to_string() };
        Ok(Chip { name, input, image: Place { file: file.into(), hdu }, companions })
    };
    Ok((chosen.into_iter().map(chip).collect::<Outcome<_>>()?, siblings.iter().map(|at| images[*at].0).collect()))
}

fn name(header: &Header) -> Option<String> {
    header.text("EXTNAME").map(str::to_uppercase)
}

fn version(header: &Header) -> i64 {
    header.number("EXTVER").map_or(1, |version| version as i64)
}

/// Where among `images` the chips are, of which `images[one]` is one: those that share its name or, where each chip
/// has its own, those that lie elsewhere on the sky. A chip's errors and its mask lie where it does.
fn siblings(images: &Images, one: usize) -> Vec<usize> {
    let own_name = name(&images[one].1);
    let named_alike: Vec<usize> = (0..images.len()).filter(|at| name(&images[*at].1) == own_name).collect();
    if own_name.is_some() && named_alike.len() > 1 {
        return named_alike;
    }
    let position = |at: usize| ["CRVAL1", "CRVAL2", "CRPIX1", "CRPIX2"].map(|keyword| images[at].1.number(keyword));
    let mut chips = vec![one];
    for at in (0..images.len()).filter(|at| images[*at].1.text("CTYPE1") == images[one].1.text("CTYPE1")) {
        if images[at].1.has_wcs() && chips.iter().all(|chip| position(*chip) != position(at)) {
            chips.push(at);
        }
    }
    chips.sort_unstable();
    chips
}

/// A chip within its file.
struct Origin<'a> {
    file: &'a Path,
    images: &'a Images,
    at: usize,
    siblings: &'a [usize],
}

impl Origin<'_> {
    fn companion(&self, hdu: Option<&Hdu>, suffix: Option<&String>) -> Outcome<Option<Place>> {
        match (hdu, suffix) {
            (Some(hdu), _) => Ok(Some(Place { file: self.file.into(), hdu: self.in_own_file(hdu)? })),
            (_, Some(suffix)) => self.in_file_beside(beside(self.file, suffix)).map(Some),
            _ => Ok(None),
        }
    }

    /// Of several HDUs with the name, a chip's own has the chip's version or, if none has a version, its rank.
    fn in_own_file(&self, wanted: &Hdu) -> Outcome<usize> {
        let mut wanted = wanted.clone();
        if let Hdu::Name(wanted_name, wanted_version @ None) = &mut wanted {
            let is_named = |(_, header): &&(usize, Header)| name(header) == Some(wanted_name.to_uppercase());
            let named: Vec<_> = self.images.iter().filter(is_named).collect();
            if named.len() == self.siblings.len() && named.iter().all(|(_, header)| version(header) == 1) {
                return Ok(named[self.rank()].0);
            }
            if named.len() > 1 || self.siblings.len() > 1 {
                *wanted_version = Some(version(&self.images[self.at].1));
            }
        }
        let is_wanted = |(_, header): &&(usize, Header)| matches!(&wanted, Hdu::Name(own, Some(own_version)) if name(header) == Some(own.to_uppercase()) && version(header) == *own_version);
        match self.images.iter().find(is_wanted) {
            Some((hdu, _)) => Ok(*hdu),
            // Opening it tells what the file has instead.
            None => Ok(ImageReader::open_hdu(self.file, &wanted)?.hdu().unwrap_or_default()),
        }
    }

    /// Such a file has an image for each chip, or for each image of the frame's file.
    fn in_file_beside(&self, file: PathBuf) -> Outcome<Place> {
        let theirs = ImageReader::open(&file)?.image_hdus();
        let at = match theirs.len() {
            count if count == self.siblings.len() => self.rank(),
            count if count == self.images.len() => self.at,
            count => {
                let (file, chips) = (file.display(), self.siblings.len());
                return Err(Failure::mismatch(format!("{file} has {count} FITS image(s) for {chips} chip(s)")));
            }
        };
        Ok(Place { file, hdu: theirs[at].0 })
    }

    fn rank(&self) -> usize {
        self.siblings.iter().position(|at| *at == self.at).unwrap_or_default()
    }
}
