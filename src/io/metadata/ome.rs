//! OME-XML. A result has the same pages in the same order, so the text is kept, and only what has changed is edited.

use std::collections::HashSet;

use roxmltree::Node;

use super::description::StackAxes;
use super::{Affine, Pages};
use crate::io::keys::moved_sides;
use crate::io::xml::{self, Edit};
use crate::io::{Layout, SampleType};

#[derive(Clone, Debug)]
pub struct Ome(String);

fn named<'a, 'b>(within: Node<'a, 'b>, name: &'static str) -> impl Iterator<Item = Node<'a, 'b>> {
    within.descendants().filter(move |node| node.tag_name().name() == name)
}

fn count(node: Node<'_, '_>, attribute: &str) -> Option<usize> {
    node.attribute(attribute)?.trim().parse().ok()
}

/// The edit that gives an attribute another value, or with `None` removes it. A missing attribute is not added.
fn set(node: Node<'_, '_>, name: &str, value: Option<String>) -> Option<Edit> {
    Some((node.attribute_node(name)?.range(), value.map(|value| format!("{name}=\"{value}\"")).unwrap_or_default()))
}

impl Ome {
    pub fn parse(text: &str) -> Option<Self> {
        text.trim_end()
            .rsplit_once("OME>")
            .is_some_and(|(_, rest)| rest.is_empty() || rest.ends_with("-->"))
            .then(|| Self(text.into()))
    }

    pub fn stack_axes(&self, pages: &Pages) -> StackAxes {
        let document = xml::parse(&self.0).map_err(|_| "its OME description is not valid XML")?;
        let files: HashSet<_> = named(document.root(), "UUID").map(|node| node.text()).collect();
        if files.len() > 1 || named(document.root(), "BinaryOnly").next().is_some() {
            return Err("it is one file of an OME set".into());
        }
        let mismatch = || format!("its OME description does not match its {} page(s) of {}", pages.count, pages.size);
        let mut images = Vec::new();
        let mut is_in_order = true;
        let mut planes = 0usize;
        for pixels in named(document.root(), "Pixels") {
            let axes = axes_of(pixels, pages).ok_or_else(mismatch)?;
            is_in_order &= named(pixels, "TiffData").all(|data| {
                let place = axes.iter().fold(0, |place: usize, (letter, side)| {
                    place.saturating_mul(*side).saturating_add(count(data, &format!("First{letter}")).unwrap_or(0))
                });
                count(data, "IFD").unwrap_or(0) == place.saturating_add(planes)
            });
            planes = planes.saturating_add(axes.iter().fold(1, |count: usize, (_, side)| count.saturating_mul(*side)));
            images.push(axes);
        }
        if planes != pages.count || !pages.keeps_page_numbers {
            return Err(mismatch());
        }
        let is_regular = is_in_order && images.iter().all(|axes| *axes == images[0]);
        Ok(is_regular.then(|| [images.len()].into_iter().chain(images[0].iter().map(|(_, side)| *side)).collect()))
    }

    fn edited(&self, edits_of: impl FnOnce(Node<'_, '_>) -> Vec<Edit>) -> String {
        xml::parse(&self.0).map_or(self.0.clone(), |document| xml::edited(&self.0, edits_of(document.root_element())))
    }

    /// Updates the pixel size for a new grid and drops regions of interest. Returns the names of the metadata lost.
    pub fn move_pixels(&mut self, to_source: Option<Affine>) -> Vec<&'static str> {
        const SIDES: [&str; 2] = ["PhysicalSizeX", "PhysicalSizeY"];
        let mut lost = Vec::new();
        self.0 = self.edited(|root| {
            let mut edits = Vec::new();
            for pixels in named(root, "Pixels").filter(|pixels| SIDES.iter().any(|name| pixels.has_attribute(*name))) {
                let length = |name: &str| pixels.attribute(name)?.trim().parse::<f64>().ok();
                // Both sides go into the unit of x, and each new side back into its own axis's unit.
                let units = SIDES.map(|name| pixels.attribute(&*format!("{name}Unit")).unwrap_or("µm"));
                let keeps_axes = to_source.is_some_and(|[_, b, _, d, ..]| [b, d] == [0.0; 2]);
                let ratio = match units.map(metres) {
                    _ if units[0] == units[1] || keeps_axes => Some(1.0),
                    [across, down] => across.zip(down).map(|(across, down)| down / across),
                };
                let sides = || {
                    let [width, height] = moved_sides([length(SIDES[0])?, length(SIDES[1])? * ratio?], to_source?)?;
                    Some([width, height / ratio?])
                };
                let sides = sides();
                lost.extend(sides.is_none().then_some("pixel size"));
                let side = |axis: usize| set(pixels, SIDES[axis], sides.map(|sides| sides[axis].to_string()));
                edits.extend([0, 1].into_iter().filter_map(side));
            }
            if to_source != Some([1.0, 0.0, 0.0, 0.0, 1.0, 0.0]) {
                lost.extend(named(root, "ROI").next().map(|_| "regions of interest"));
                edits.extend(named(root, "ROI").chain(named(root, "ROIRef")).map(|node| (node.range(), String::new())));
            }
            edits
        });
        lost
    }

    pub fn text_for(&self, layout: &Layout) -> String {
        let bits = 8 * layout.sample.bytes();
        let kind = match layout.sample {
            SampleType::F32 => "float".into(),
            SampleType::F64 => "double".into(),
            sample => format!("{}int{bits}", if sample.kind() == 'u' { "u" } else { "" }),
        };
        let attributes = [
            ("SizeX", Some(layout.size.width.to_string())),
            ("SizeY", Some(layout.size.height.to_string())),
            ("Type", Some(kind.clone())),
            ("PixelType", Some(kind)),
            ("SignificantBits", None),
            ("BigEndian", Some(cfg!(target_endian = "big").to_string())),
            ("Interleaved", Some((layout.color.channels() > 1).to_string())),
        ];
        self.edited(|root| {
            // Remove the source's UUID, or a reader would look for the pages in the source file.
            let mut edits: Vec<Edit> = named(root, "UUID").map(|node| (node.range(), String::new())).collect();
            edits.extend(set(root, "UUID", None));
            for pixels in named(root, "Pixels") {
                edits.extend(attributes.iter().filter_map(|(name, value)| set(pixels, name, value.clone())));
            }
            edits
        })
    }
}

/// The metres in one of OME's usual units of length.
fn metres(unit: &str) -> Option<f64> {
    let units =
        [("m", 1.0), ("cm", 1e-2), ("mm", 1e-3), ("µm", 1e-6), ("um", 1e-6), ("nm", 1e-9), ("Å", 1e-10), ("pm", 1e-12)];
    units.into_iter().find(|(name, _)| *name == unit).map(|(_, metres)| metres)
}

/// The letter and length of each axis that runs over pages, slowest first. Returns `None` if the `Pixels` element is
/// incomplete, or gives another size than the pages have.
fn axes_of(pixels: Node<'_, '_>, pages: &Pages) -> Option<Vec<(char, usize)>> {
    let side = |letter: char| count(pixels, &format!("Size{letter}"));
    let order = pixels.attribute("DimensionOrder")?.strip_prefix("XY").filter(|order| order.len() == 3)?;
    let axis =
        |letter: char| Some((letter, if letter == 'C' { (side('C')? / pages.samples).max(1) } else { side(letter)? }));
    ([side('X')?, side('Y')?] == [pages.size.width, pages.size.height])
        .then(|| order.chars().rev().map(axis).collect())?
}
