//! The tags that say when, with what and by whom a picture was made: those of a TIFF page, and of EXIF.

use super::Description;
use crate::io::keys::tiff::{EXIF, TAGS};
use crate::io::keys::{Bearing, Effect, Fate, Vocabulary, notes};
use crate::io::tiff::{Directory, Tags, Value, tags};
use crate::io::{CodecResult, xml};

#[derive(Clone, Debug, Default)]
pub struct Photo {
    main: Tags,
    exif: Tags,
    /// The GPS tags, which are read only on request.
    location: Tags,
}

impl Photo {
    pub fn read(directory: &Directory<'_>, keep_location: bool) -> CodecResult<Self> {
        let within =
            |tag: u16| directory.integer(tag)?.map(|offset| directory.file.directory(offset as u64)).transpose();
        let mut photo = Self::read_main(directory)?;
        if let Some(exif) = within(tags::EXIF)? {
            photo.exif = carried_tags(&exif, &EXIF)?;
        }
        if keep_location && let Some(gps) = within(tags::GPS)? {
            for tag in gps.tags().filter(|tag| *tag <= tags::LAST_OF_GPS) {
                photo.location.extend(gps.value(tag)?.map(|value| (tag, value)));
            }
        }
        Ok(photo)
    }

    /// Reads a directory's own tags, and not those of the directories within it.
    pub fn read_main(directory: &Directory<'_>) -> CodecResult<Self> {
        Ok(Self { main: carried_tags(directory, &TAGS)?, ..Self::default() })
    }

    pub fn is_empty(&self) -> bool {
        self.main.is_empty() && self.exif.is_empty() && self.location.is_empty()
    }

    /// Gives a tag a text, unless it has one. Cameras fill the tags that were not set with spaces.
    pub fn add_text(&mut self, tag: u16, text: &str) {
        let is_blank =
            |value: &Value| matches!(value, Value::Stored(_, bytes) if bytes.iter().all(|byte| *byte <= b' '));
        if !text.trim().is_empty() && self.main.iter().all(|(own, value)| *own != tag || is_blank(value)) {
            self.main.retain(|(own, _)| *own != tag);
            self.main.push((tag, Value::Text(text.trim().replace('\0', " ").into_bytes())));
        }
    }

    /// Gives the picture the time at which it was taken, unless it has one. ISO's form becomes EXIF's.
    pub fn add_date(&mut self, text: &str) {
        const TAKEN: u16 = 36867;
        let text = text.trim();
        let date = exif_date(text).unwrap_or(text.replace('\0', " "));
        if !date.is_empty() && self.exif.iter().all(|(tag, _)| *tag != TAKEN) {
            self.exif.push((TAKEN, Value::Text(date.into_bytes())));
        }
    }

    /// Takes the date, camera, artists and copyright from an XMP packet, in which some editors put them alone. Returns
    /// the name of anything in it that is about the pixels.
    pub fn add_xmp(&mut self, packet: &str) -> Option<&'static str> {
        /// Names from Google's photo spheres, and from the calibrations of Pix4D and DJI.
        const ABOUT_PIXELS: [(&str, &str); 5] = [
            ("GPano:ProjectionType", "panorama description (XMP)"),
            ("Camera:PerspectiveDistortion", "lens calibration (XMP)"),
            ("drone-dji:DewarpData", "lens calibration (XMP)"),
            ("Camera:VignettingPolynomial", "radiometric calibration (XMP)"),
            ("RadiometricCalibration", "radiometric calibration (XMP)"),
        ];
        let document = xml::parse(packet.trim_matches(['\0', ' ', '\n', '\u{feff}'])).ok();
        // A property may be an attribute, or an element with one text or a list of them.
        let property = |namespace: &str, name: &str| -> Vec<&str> {
            let mut nodes = document.iter().flat_map(|document| document.descendants());
            let attribute = nodes.clone().find_map(|node| node.attribute((namespace, name)));
            let within =
                nodes.find(|node| node.has_tag_name((namespace, name))).into_iter().flat_map(|node| node.descendants());
            let texts = within.filter(roxmltree::Node::is_text).filter_map(|node| node.text());
            attribute.into_iter().chain(texts).map(str::trim).filter(|text| !text.is_empty()).collect()
        };
        let [dublin_core, tiff] = ["http://purl.org/dc/elements/1.1/", "http://ns.adobe.com/tiff/1.0/"];
        self.add_text(tags::ARTIST, &property(dublin_core, "creator").join("; "));
        for (namespace, name, tag) in
            [(dublin_core, "rights", tags::COPYRIGHT), (tiff, "Make", tags::MAKE), (tiff, "Model", tags::MODEL)]
        {
            property(namespace, name).iter().for_each(|text| self.add_text(tag, text));
        }
        for (namespace, name) in
            [("http://ns.adobe.com/exif/1.0/", "DateTimeOriginal"), ("http://ns.adobe.com/xap/1.0/", "CreateDate")]
        {
            property(namespace, name).iter().for_each(|text| self.add_date(text));
        }
        ABOUT_PIXELS.iter().find(|(mark, _)| packet.contains(mark)).map(|(_, name)| *name)
    }

    /// Gives the picture a caption, unless that is a program's description of the file that the picture was made from.
    pub fn add_caption(&mut self, text: &str) {
        if Description::candidates(vec![text.into()]).iter().all(Description::is_plain_text) {
            self.add_text(tags::DESCRIPTION, text);
        }
    }

    pub fn carry(&mut self, effect: &Effect, lost: &mut Vec<String>) {
        if let Some((_, Value::Text(caption))) = self.main.iter_mut().find(|(tag, _)| *tag == tags::DESCRIPTION) {
            *caption = notes::carry_lines(&String::from_utf8_lossy(caption), effect, lost).into_bytes();
        }
        let sets = [(&mut self.main, &TAGS, "position on the page"), (&mut self.exif, &EXIF, "sensor's resolution")];
        for (tagged, vocabulary, name) in sets {
            let numbers = |value: &Value| if let Value::Fraction(number) = value { vec![*number] } else { Vec::new() };
            let keys: Vec<_> = tagged.iter().map(|(tag, value)| (tag.to_string(), numbers(value))).collect();
            let mut fates = vocabulary.fates(&keys, effect).into_iter();
            tagged.retain_mut(|(_, value)| {
                let fate = fates.next().unwrap_or(Fate::Kept);
                if let Fate::Updated(numbers) = &fate {
                    *value = Value::Fraction(numbers[0]);
                }
                lost.extend((fate == Fate::Lost).then(|| name.into()));
                fate != Fate::Lost
            });
        }
    }

    /// The tags of a result's main directory, with EXIF's and the location's directories within them.
    pub fn tags(&self) -> Tags {
        let within = [(tags::EXIF, &self.exif), (tags::GPS, &self.location)];
        let within = within.into_iter().filter(|(_, tagged)| !tagged.is_empty());
        self.main.iter().cloned().chain(within.map(|(tag, tagged)| (tag, Value::Directory(tagged.clone())))).collect()
    }
}

/// A date of ISO 8601 as EXIF writes it, without any fraction of a second or time zone.
fn exif_date(text: &str) -> Option<String> {
    const FORM: &str = "0000-00-00T00:00:00";
    let fits = |(own, wanted): &(char, char)| if *wanted == '0' { own.is_ascii_digit() } else { own == wanted };
    let length = text.replacen(' ', "T", 1).chars().zip(FORM.chars()).take_while(fits).count();
    let is_whole =
        [10, 16, 19].contains(&length) && text[length..].chars().next().is_none_or(|next| "Z+-.".contains(next));
    is_whole.then(|| [&text[..length], &FORM[length..]].concat().replace('-', ":").replace('T', " "))
}

#[test]
fn only_a_whole_iso_date_is_converted() {
    for (text, expected) in [
        ("2021-03-04T05:06-07:00", Some("2021:03:04 05:06:00")),
        ("2021-03-04 05:06:07.8Z", Some("2021:03:04 05:06:07")),
        ("2021-03-04", Some("2021:03:04 00:00:00")),
        ("2021-03-04 05:06 PM", None),
        ("2021-03", None),
    ] {
        assert_eq!(exif_date(text).as_deref(), expected);
    }
}

/// Those of a directory's tags that are harmless, or that a warp can update.
fn carried_tags(directory: &Directory<'_>, vocabulary: &Vocabulary) -> CodecResult<Tags> {
    let mut carried = Vec::new();
    for tag in directory.tags() {
        let value = match vocabulary.bearing(&tag.to_string()) {
            Some(Bearing::Harmless) => directory.value(tag)?,
            Some(Bearing::Depends(_)) => {
                directory.first_numbers(tag, 1)?.pop().filter(|number| *number > 0.0).map(Value::Fraction)
            }
            _ => None,
        };
        carried.extend(value.map(|value| (tag, value)));
    }
    Ok(carried)
}
