//! Camera calibrations as OpenCV and ROS save them.

use std::collections::HashMap;
use std::path::Path;

use yaml_rust2::parser::{Event, Parser};

use super::{Coded, Flaw, in_file, require, text};
use crate::transform::Camera;
use crate::{Error, Result, Size};

const MATRIX_NAMES: &[&str] = &["camera_matrix", "K", "mtx", "intrinsic_matrix"];
const DISTORTION_NAMES: &[&str] = &["distortion_coefficients", "distCoeffs", "dist_coeff", "dist_coefs", "D", "dist"];
/// No calibration nests deeper, and the XML parser follows nesting on the stack.
const MAX_NESTING: usize = 64;

impl Camera {
    /// Reads OpenCV's YAML, XML or JSON, or ROS's `camera_info` YAML.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        in_file(path.as_ref(), || Self::from_text(&text::read(path.as_ref())?))
    }

    /// [`read`](Self::read) from memory.
    pub fn parse(text: &str) -> Result<Self> {
        in_file(Path::new("calibration"), || Self::from_text(text))
    }

    fn from_text(text: &str) -> Coded<Self> {
        let text = text::plain(text);
        let fields =
            if text.trim_start().starts_with('<') { Fields::from_xml(text.trim())? } else { Fields::from_yaml(&text)? };
        let missing = |names: &[&str]| {
            Flaw::content(format!(
                "it has no '{}' or '{}', so it is not a calibration of one camera",
                names[0], names[1]
            ))
        };
        let matrix = fields.matrix(MATRIX_NAMES)?.ok_or_else(|| missing(MATRIX_NAMES))?;
        require!(matrix[0] != 0.0 && matrix[4] != 0.0, "its focal length is 0; the camera has not been calibrated");
        require!(
            matrix[6..] == [0.0, 0.0, 1.0],
            "the camera matrix's last row is {:?}, not 0, 0, 1; is it transposed?",
            &matrix[6..]
        );
        let coefficients = fields.numbers(DISTORTION_NAMES)?.ok_or_else(|| missing(DISTORTION_NAMES))?;
        let unsupported = |what: String| Err(Error::Unsupported(format!("{what} is not supported")).into());
        match coefficients[..] {
            _ if [4, 5, 8, 12].contains(&coefficients.len()) => {}
            [.., tilt_x, tilt_y] if coefficients.len() == 14 && [tilt_x, tilt_y] == [0.0; 2] => {}
            _ if coefficients.len() == 14 => {
                return unsupported("the tilted-sensor model, with 14 coefficients,".into());
            }
            _ => {
                return Err(Flaw::content(format!(
                    "it has {} distortion coefficients, not 4, 5, 8 or 12",
                    coefficients.len()
                )));
            }
        }
        let model =
            fields.words(&["distortion_model", "model", "camera_model"])?.map(|words| words.join(" ").to_lowercase());
        let flag = fields.words(&["fisheye_model", "fisheye"])?.map(|words| words.join(" ").to_lowercase());
        let is_fisheye = match (model.as_deref(), flag.as_deref()) {
            (Some("equidistant" | "fisheye"), _) | (None, Some("1" | "true")) => Some(true),
            (Some("plumb_bob" | "rational_polynomial" | "radtan" | "pinhole"), _) | (None, Some("0" | "false")) => {
                Some(false)
            }
            (None, None) => None,
            (Some(other), _) | (_, Some(other)) => return unsupported(format!("the distortion model '{other}'")),
        };
        require!(
            is_fisheye != Some(true) || coefficients.len() == 4,
            "the fisheye model has 4 coefficients, not {}",
            coefficients.len()
        );
        let side = |names: &[&str]| {
            Ok::<_, Flaw>(fields.matrix::<1>(names)?.map(|[side]| side as usize).filter(|side| *side > 0))
        };
        let size = side(&["image_width", "width"])?
            .zip(side(&["image_height", "height"])?)
            .map(|(width, height)| Size::new(width, height));
        Ok(Self { matrix, coefficients, is_fisheye, view: view(&fields, matrix)?, size })
    }
}

/// ROS's P times R. Plain `R` and `P` mean those only in a ROS message, which always names its model.
fn view(fields: &Fields, matrix: [f64; 9]) -> Coded<[f64; 9]> {
    let names = if fields.words(&["distortion_model"])?.is_some() { 2 } else { 1 };
    let is_set = |entries: &[f64]| entries.iter().any(|entry| *entry != 0.0);
    let projection = fields.matrix::<12>(&["projection_matrix", "P"][..names])?.filter(|entries| is_set(entries));
    let rotation = fields.matrix::<9>(&["rectification_matrix", "R"][..names])?.filter(|entries| is_set(entries));
    let camera = projection.map_or(matrix, |entries| std::array::from_fn(|index| entries[index / 3 * 4 + index % 3]));
    let entry = |rotation: [f64; 9], index: usize| {
        (0..3).map(|k| camera[index / 3 * 3 + k] * rotation[3 * k + index % 3]).sum()
    };
    Ok(rotation.map_or(camera, |rotation| std::array::from_fn(|index| entry(rotation, index))))
}

/// The words under each top-level name: its own value, its list, or its `data`.
#[derive(Default)]
struct Fields(HashMap<String, Vec<Vec<String>>>);

fn spelling(name: &str) -> String {
    name.trim().to_lowercase().replace('_', "")
}

impl Fields {
    fn from_xml(text: &str) -> Coded<Self> {
        let steps = text.split('<').skip(1).map(|tag| match tag.split('>').next().unwrap_or_default() {
            closing if closing.starts_with('/') => -1,
            other => isize::from(!(other.starts_with(['?', '!']) || other.ends_with('/'))),
        });
        let deepest = steps.scan(0, |depth, step| Some(std::mem::replace(depth, (*depth + step).max(0)))).max();
        require!(deepest.unwrap_or(0) <= MAX_NESTING as isize, "its XML nests deeper than {MAX_NESTING}");
        let document =
            roxmltree::Document::parse(text).map_err(|error| Flaw::content(format!("it is not valid XML: {error}")))?;
        let mut fields = Self::default();
        for node in document.root_element().children().filter(roxmltree::Node::is_element) {
            let holder = node.children().find(|child| child.has_tag_name("data")).unwrap_or(node);
            let words = holder
                .children()
                .filter(roxmltree::Node::is_text)
                .filter_map(|text| text.text())
                .flat_map(str::split_whitespace);
            fields
                .0
                .entry(spelling(node.tag_name().name()))
                .or_default()
                .push(words.map(|word| word.trim_matches('"').into()).collect());
        }
        Ok(fields)
    }

    /// Works from the parser's events, which unlike a tree cannot be made to explode by aliases.
    fn from_yaml(text: &str) -> Coded<Self> {
        // OpenCV's first line, `%YAML:1.0`, is not YAML. Blank lines stand in for it, to keep line numbers.
        let lines: Vec<_> = text
            .lines()
            .map(|line| if line.trim_start().starts_with("%YAML") { "" } else { line.trim_end() })
            .collect();
        let text = lines.join("\n");
        let mut parser = Parser::new_from_str(&text);
        let mut fields = Self::default();
        // For each open collection, whether it is a mapping, and if so the key that awaits its value.
        let mut open: Vec<(bool, Option<String>)> = Vec::new();
        loop {
            let (event, _) =
                parser.next_token().map_err(|error| Flaw::content(format!("it is not valid YAML: {error}")))?;
            match event {
                Event::MappingStart(..) | Event::SequenceStart(..) => {
                    require!(open.len() < MAX_NESTING, "its YAML nests deeper than {MAX_NESTING}");
                    open.push((matches!(event, Event::MappingStart(..)), None));
                    continue;
                }
                Event::MappingEnd | Event::SequenceEnd => drop(open.pop()),
                Event::Scalar(word, ..) => {
                    if let [.., (true, key @ None)] = &mut open[..] {
                        *key = Some(spelling(&word));
                        if open.len() == 1 {
                            fields.0.entry(spelling(&word)).or_default().push(Vec::new());
                        }
                        continue;
                    }
                    if let [(true, Some(name)), inner @ ..] = &open[..]
                        && inner.iter().all(|(_, key)| key.as_deref().is_none_or(|key| key == "data"))
                        && let Some(words) = fields.0.get_mut(name).and_then(|all| all.last_mut())
                    {
                        words.push(word);
                    }
                }
                Event::DocumentEnd | Event::StreamEnd => return Ok(fields),
                _ => {}
            }
            if let Some((_, key)) = open.last_mut() {
                *key = None;
            }
        }
    }

    fn words(&self, names: &[&str]) -> Coded<Option<&[String]>> {
        let mut found = names.iter().filter_map(|name| self.0.get(&spelling(name))).flatten();
        let first = found.next();
        require!(
            found.all(|other| Some(other) == first),
            "it gives '{}' more than once, with different values",
            names[0]
        );
        Ok(first.map(Vec::as_slice))
    }

    fn numbers(&self, names: &[&str]) -> Coded<Option<Vec<f64>>> {
        let number = |word: &String| {
            let number = word.trim().parse().ok().filter(|number: &f64| number.is_finite());
            number.ok_or_else(|| {
                Flaw::content(format!(
                    "'{}' holds '{word}', which is not a finite number with a decimal point",
                    names[0]
                ))
            })
        };
        self.words(names)?.map(|words| words.iter().map(number).collect()).transpose()
    }

    fn matrix<const N: usize>(&self, names: &[&str]) -> Coded<Option<[f64; N]>> {
        let sized = |numbers: Vec<f64>| {
            numbers
                .try_into()
                .map_err(|all: Vec<f64>| Flaw::content(format!("'{}' has {} numbers, not {N}", names[0], all.len())))
        };
        self.numbers(names)?.map(sized).transpose()
    }
}
