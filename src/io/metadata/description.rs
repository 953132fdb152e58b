//! A TIFF's description, in which programs name the axes of a stack.

use super::imagej::ImageJ;
use super::ome::Ome;
use super::shaped::Shaped;
use super::{Affine, Effect, Metadata};
use crate::Size;
use crate::io::Layout;
use crate::io::keys::notes;

/// The beginnings of descriptions that give a pixel size in a form of their own, and the programs that write them.
const UNREAD: [(&str, &str); 2] = [("Aperio", "Aperio"), ("<MetaData>", "MetaSeries")];

#[derive(Clone, Debug)]
pub enum Description {
    Ome(Ome),
    ImageJ(ImageJ),
    Shaped(Shaped),
    Text(String),
}

/// The pages that a file really holds, against which a description is checked.
pub struct Pages {
    pub size: Size,
    pub count: usize,
    pub samples: usize,
    pub is_planar: bool,
    /// Whether the pages are the file's first directories, with no thumbnail or mask among them.
    pub keeps_page_numbers: bool,
}

/// The lengths of a stack's axes, slowest first, if a description gives them. An error says why the description does
/// not match the pages.
pub type StackAxes = Result<Option<Vec<usize>>, String>;

impl Description {
    /// Parses each of a file's description tags. The most informative kind of description comes first.
    pub fn candidates(texts: Vec<String>) -> Vec<Self> {
        let parse = |text: String| {
            let known = ImageJ::parse(&text).map(Self::ImageJ).or_else(|| Shaped::parse(&text).map(Self::Shaped));
            known.or_else(|| Ome::parse(&text).map(Self::Ome)).unwrap_or(Self::Text(text))
        };
        let mut all: Vec<_> = texts.into_iter().filter(|text| !text.trim().is_empty()).map(parse).collect();
        all.sort_by_key(|description| match description {
            Self::Ome(_) => 0,
            Self::ImageJ(_) => 1,
            Self::Shaped(_) => 2,
            Self::Text(_) => 3,
        });
        all
    }

    /// The number of images that the description claims, if its convention lets later images go without a directory.
    pub fn promised_images(&self, values_per_image: usize) -> Option<usize> {
        match self {
            Self::ImageJ(imagej) => imagej.count("images"),
            Self::Shaped(shaped) => shaped.truncated_values()?.checked_div(values_per_image),
            Self::Ome(_) | Self::Text(_) => None,
        }
    }

    /// Returns the first candidate that matches the pages, and the lengths of the axes that it gives them.
    pub fn choose(candidates: Vec<Self>, pages: &Pages, metadata: &mut Metadata) -> (Option<Self>, Option<Vec<usize>>) {
        for mut candidate in candidates {
            let axes = match &mut candidate {
                Self::Ome(ome) => ome.stack_axes(pages),
                Self::ImageJ(imagej) => imagej.stack_axes(pages),
                // tifffile gives each appended page its own description, so a mismatch needs no warning.
                Self::Shaped(shaped) => match shaped.stack_axes(pages) {
                    Some(axes) => Ok(Some(axes)),
                    None => continue,
                },
                Self::Text(text) => match UNREAD.iter().find(|(start, _)| text.starts_with(start)) {
                    Some((_, program)) => Err(format!("its {program} description is not read")),
                    None => Ok(None),
                },
            };
            match axes {
                Ok(axes) => return (Some(candidate), axes),
                Err(reason) => {
                    metadata.warn(format!("{reason}, so the axes and pixel size that it gives are left out"))
                }
            }
        }
        (None, None)
    }

    /// Names the metadata, besides the stack's shape, that a file loses if it is written without this description.
    pub fn names_if_lost(&self) -> Vec<&'static str> {
        match self {
            Self::Ome(_) => vec!["OME metadata"],
            Self::ImageJ(imagej) if imagej.names_axes() => vec!["axis names"],
            Self::Shaped(shaped) if shaped.says_more() => vec!["description"],
            _ => Vec::new(),
        }
    }

    pub fn is_plain_text(&self) -> bool {
        matches!(self, Self::Text(text) if !UNREAD.iter().any(|(start, _)| text.starts_with(start)))
    }

    /// Whether a warp mixes two axes that have different units, so that the new pixels' sides have none.
    pub fn mixes_units(&self, [a, b, _, d, e, _]: Affine) -> bool {
        matches!(self, Self::ImageJ(imagej) if imagej.has_two_units() && [a, e] != [0.0; 2] && [b, d] != [0.0; 2])
    }

    /// Updates the description for a warp. `keeps_size` says whether the result's tags give the size of a pixel.
    pub fn carry(&mut self, effect: &Effect, keeps_size: bool, lost: &mut Vec<String>) {
        match self {
            Self::Ome(ome) => lost.extend(ome.move_pixels(effect.to_source).into_iter().map(String::from)),
            Self::ImageJ(imagej) => {
                lost.extend(imagej.move_pixels(effect.to_source, keeps_size).into_iter().map(String::from));
            }
            Self::Shaped(shaped) => shaped.carry(effect, lost),
            Self::Text(text) => *text = notes::carry_lines(text, effect, lost),
        }
    }

    pub fn text_for(&self, layout: &Layout) -> String {
        match self {
            Self::Ome(ome) => ome.text_for(layout),
            Self::ImageJ(imagej) => imagej.text(),
            Self::Shaped(shaped) => shaped.text_for(layout),
            Self::Text(text) => text.clone(),
        }
    }
}
