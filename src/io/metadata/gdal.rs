//! GDAL's XML of items: the bands' names, units and scales, statistics, and notes of any kind.

use crate::Weighting;
use crate::io::keys::Effect;
use crate::io::keys::notes::{self, Note};
use crate::io::keys::units::{self, Domain};
use crate::io::{CodecResult, xml};

/// The domain of the items in which a result keeps its value of white.
const OWN_DOMAIN: &str = "fluxwarp";
/// Domains that describe how the source was stored.
const INCIDENTAL_DOMAINS: [&str; 2] = ["IMAGE_STRUCTURE", "TILING_SCHEME"];
/// Domains that tie the source's pixels to the ground, each with its name for a warning.
const MODEL_DOMAINS: [(&str, &str); 2] = [("RPC", "sensor model (RPC)"), ("GEOLOCATION", "geolocation arrays")];

#[derive(Clone, Debug, Default)]
pub struct Items(Vec<Item>);

#[derive(Clone, Debug)]
struct Item {
    attributes: Vec<(String, String)>,
    text: String,
}

impl Item {
    fn new(attributes: &[(&str, &str)], text: String) -> Self {
        Self { attributes: attributes.iter().map(|(name, value)| ((*name).into(), (*value).into())).collect(), text }
    }

    fn attribute(&self, wanted: &str) -> &str {
        self.attributes.iter().find(|(name, _)| name == wanted).map_or("", |(_, value)| value)
    }

    fn number(&self) -> Option<f64> {
        self.text.trim().parse().ok()
    }
}

impl Items {
    pub fn parse(text: &str) -> CodecResult<Self> {
        let document = xml::parse(text)?;
        let item = |node: roxmltree::Node<'_, '_>| {
            let attributes: Vec<_> = node.attributes().map(|own| (own.name(), own.value())).collect();
            Item::new(&attributes, node.text().unwrap_or_default().into())
        };
        Ok(Self(document.root_element().children().filter(roxmltree::Node::is_element).map(item).collect()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The XML, or `None` if there is nothing to say. `white` is its value, and whether sums may pass that.
    pub fn text(&self, white: Option<(f64, bool)>) -> Option<String> {
        let note = |name: &str, text: String| Item::new(&[("name", name), ("domain", OWN_DOMAIN)], text);
        let mut notes = Vec::from_iter(white.map(|(white, _)| note("WHITE", white.to_string())));
        notes.extend(white.filter(|(_, is_summed)| *is_summed).map(|_| note("SUMMED", "YES".into())));
        let line = |Item { attributes, text }: &Item| {
            let attributes: String =
                attributes.iter().map(|(name, value)| format!(" {name}=\"{}\"", xml::escaped(value))).collect();
            format!("  <Item{attributes}>{}</Item>\n", xml::escaped(text))
        };
        let lines: String = self.0.iter().chain(&notes).map(line).collect();
        (!lines.is_empty()).then(|| format!("<GDALMetadata>\n{lines}</GDALMetadata>\n"))
    }

    fn take(&mut self, name: &str, domain: &str) -> Option<Item> {
        let place = self.0.iter().position(|item| item.attribute("name") == name && item.attribute("domain") == domain);
        Some(self.0.remove(place?))
    }

    /// Takes out the value of white that an earlier warp has noted.
    pub fn take_white(&mut self) -> Option<f64> {
        self.take("WHITE", OWN_DOMAIN)?.number().filter(|white| white.is_normal() && *white > 0.0)
    }

    /// Takes out an earlier warp's note that it has added the values up.
    pub fn take_summed(&mut self) -> bool {
        self.take("SUMMED", OWN_DOMAIN).is_some()
    }

    /// Removes what may tell where a photograph was taken. GDAL turns a JPEG's EXIF and XMP into items.
    pub fn forget_location(&mut self) {
        let may_tell = |name: &str| ["EXIF_GPS", "EXIF_MakerNote"].iter().any(|start| name.starts_with(start));
        self.0.retain(|item| !may_tell(item.attribute("name")) && item.attribute("domain") != "xml:XMP");
    }

    pub fn put_nodata_values(&mut self, marks: &[f64]) {
        let texts: Vec<_> = marks.iter().map(f64::to_string).collect();
        self.0.push(Item::new(&[("name", "NODATA_VALUES")], texts.join(" ")));
    }

    /// Takes out the values, one for each band, that together mark a missing pixel.
    pub fn take_nodata_values(&mut self) -> Option<String> {
        Some(self.take("NODATA_VALUES", "")?.text)
    }

    fn with_role<'a>(&'a self, role: &'a str) -> impl Iterator<Item = &'a Item> {
        self.0.iter().filter(move |item| item.attribute("role") == role)
    }

    /// The scale and the offset of each of this many bands.
    pub fn packing(&self, bands: usize) -> Vec<[f64; 2]> {
        let mut packing = vec![[1.0, 0.0]; bands];
        for (place, role) in ["scale", "offset"].into_iter().enumerate() {
            for item in self.with_role(role) {
                let band = item.attribute("sample").parse().ok().and_then(|band: usize| packing.get_mut(band));
                band.zip(item.number()).into_iter().for_each(|(band, number)| band[place] = number);
            }
        }
        packing
    }

    /// Gives the only band a scale and an offset, unless it has either.
    pub fn pack_by_default(&mut self, [scale, offset]: [f64; 2]) {
        if self.with_role("scale").chain(self.with_role("offset")).next().is_none() {
            for (role, number) in [("offset", offset), ("scale", scale)] {
                let attributes = [("name", &*role.to_uppercase()), ("sample", "0"), ("role", role)];
                self.0.push(Item::new(&attributes, number.to_string()));
            }
        }
    }

    /// Removes the bands' offsets. Returns whether any was other than 0.
    pub fn remove_offsets(&mut self) -> bool {
        let count = self.0.len();
        self.0.retain(|item| item.attribute("role") != "offset" || item.number() == Some(0.0));
        self.0.len() < count
    }

    /// The warning for a band whose unit is that of a level.
    pub fn level_warning(&self, weighting: Weighting) -> Option<String> {
        let is_unit = |item: &&Item| ["unittype", "units"].contains(&&*item.attribute("name").to_lowercase());
        let level = self.0.iter().filter(is_unit).find(|item| units::is_level(&item.text, Domain::Ground))?;
        Some(units::level_warning("its unit", &level.text, weighting))
    }

    pub fn carry(&mut self, effect: &Effect, lost: &mut Vec<String>) {
        self.0.retain(|item| {
            let domain = item.attribute("domain");
            let model = MODEL_DOMAINS.iter().find(|(own, _)| *own == domain).map(|(_, name)| *name);
            let classes = (item.attribute("name") == "LAYER_TYPE" && item.text == "thematic").then_some("classes");
            let untrue = model.or(classes).filter(|_| !effect.moves_nothing());
            lost.extend(untrue.map(String::from));
            untrue.is_none() && !INCIDENTAL_DOMAINS.contains(&domain)
        });
        let texts = self.0.iter().map(|item| (item.attribute("name"), Note::Text(item.text.clone()))).collect();
        let mut carried = notes::carry(texts, effect, lost).into_iter();
        self.0.retain_mut(|item| match carried.next().flatten() {
            Some(Note::Text(text)) => {
                item.text = text;
                true
            }
            _ => false,
        });
    }
}
