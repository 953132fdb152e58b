//! Finding each camera's fields in a tree, however its writer grouped and spelt them.

use std::collections::HashMap;

use super::tree::Node;
use crate::io::keys::calibration::FIELDS;
use crate::io::{CodecError, CodecResult, require};

pub const MATRIX_NAMES: &[&str] = &["camera_matrix", "K", "mtx", "intrinsic_matrix"];
/// The prefixes and suffixes with which stereo files tell their cameras' fields apart, as in `K1` or `left_K`.
const AFFIXES: [&str; 7] = ["0", "1", "2", "left", "right", "l", "r"];

/// The values of one mapping, by key. Each value is flattened to words: a scalar gives one, a list its items, and an
/// OpenCV matrix the items of its `data`. A repeated key has several values.
#[derive(Clone, Debug, Default)]
pub struct Group {
    pub name: String,
    /// The place of the group that holds this one, among the file's groups.
    parent: Option<usize>,
    values: HashMap<String, Vec<Vec<String>>>,
    /// The keys of the values as they were spelt. Those that hold only other groups are not among them.
    keys: Vec<String>,
}

/// The fields of one camera in a group.
#[derive(Clone, Copy)]
pub struct Fields<'a> {
    pub group: &'a Group,
    /// The prefix and suffix of this camera's field names.
    affixes: [&'static str; 2],
}

pub fn normalized(name: &str) -> String {
    name.trim().to_lowercase().replace('_', "")
}

/// Every mapping in a tree, with the outermost first.
pub fn groups(root: Node) -> Vec<Group> {
    let mut groups = vec![Group::default()];
    match root {
        Node::Map(entries) => add_entries(entries, 0, &mut groups),
        other => drop(words_of(other, "", 0, &mut groups)),
    }
    groups
}

fn add_entries(entries: Vec<(String, Node)>, own: usize, groups: &mut Vec<Group>) {
    // ORB-SLAM groups its fields by names such as `Camera1.fx`.
    let mut dotted = HashMap::new();
    for (key, node) in entries {
        let (place, name) = match key.split_once('.') {
            Some((group, name)) => {
                (*dotted.entry(group.to_owned()).or_insert_with(|| add_group(group, own, groups)), name)
            }
            None => (own, key.as_str()),
        };
        let words = words_of(node, name, place, groups);
        groups[place].keys.extend((!words.is_empty()).then(|| name.into()));
        groups[place].values.entry(normalized(name)).or_default().push(words);
    }
}

fn add_group(name: &str, parent: usize, groups: &mut Vec<Group>) -> usize {
    groups.push(Group { name: name.into(), parent: Some(parent), ..Group::default() });
    groups.len() - 1
}

/// Flattens a node to words. A nested mapping instead becomes a group, named by its key or by its place in a list.
fn words_of(node: Node, name: &str, own: usize, groups: &mut Vec<Group>) -> Vec<String> {
    match node {
        Node::Word(word) => vec![word],
        Node::List(items) => items
            .into_iter()
            .enumerate()
            .flat_map(|(place, item)| words_of(item, &place.to_string(), own, groups))
            .collect(),
        Node::Map(mut entries) => {
            match entries.iter().position(|(key, node)| key == "data" && !matches!(node, Node::Map(_))) {
                Some(place) => {
                    let data = entries.swap_remove(place).1;
                    let others = entries.iter().filter(|(key, _)| !["rows", "cols", "dt", "type_id"].contains(&&**key));
                    groups[own].keys.extend(others.map(|(key, _)| format!("{key} (of {name})")));
                    words_of(data, name, own, groups)
                }
                None => {
                    add_entries(entries, add_group(name, own, groups), groups);
                    Vec::new()
                }
            }
        }
    }
}

/// Whether a key is known, with or without a camera's prefix or suffix.
fn is_known(key: &str) -> bool {
    let key = normalized(key);
    let bare = AFFIXES.iter().flat_map(|affix| [key.strip_prefix(affix), key.strip_suffix(affix)]).flatten();
    bare.chain([key.as_str()]).any(|key| FIELDS.bearing(key).is_some())
}

/// A camera's group among all those of its file.
#[derive(Clone, Copy)]
pub struct Family<'a> {
    pub groups: &'a [Group],
    pub own: usize,
}

impl<'a> Family<'a> {
    /// The other groups whose model and size may be the camera's, nearest first: ORB-SLAM's `Camera` for its `Camera1`,
    /// and those that hold it.
    pub fn elders(self) -> impl Iterator<Item = &'a Group> {
        let own = &self.groups[self.own];
        let stem = Some(own.name.trim_end_matches(char::is_numeric)).filter(|stem| !["", &own.name].contains(stem));
        let shared = stem.and_then(|stem| self.sibling(stem)).or(self.rectified());
        let parent = move |group: &&Group| Some(&self.groups[group.parent?]);
        shared.into_iter().chain(std::iter::successors(parent(&own), parent))
    }

    fn sibling(self, name: &str) -> Option<&'a Group> {
        self.groups.iter().find(|group| group.parent == self.groups[self.own].parent && group.name == name)
    }

    /// For a camera of stella_vslam's `StereoRectifier`, the camera that its frames are to become.
    pub fn rectified(self) -> Option<&'a Group> {
        self.sibling("Camera").filter(|_| self.groups[self.own].name == "StereoRectifier")
    }

    /// ROS's crop, within the camera's group or beside it.
    pub fn crop(self) -> Option<Fields<'a>> {
        self.child(&["roi"]).or(self.sibling("roi").map(Group::plain)).filter(|roi| roi.len("x_offset") > 0)
    }

    fn children(self) -> impl Iterator<Item = &'a Group> {
        self.groups.iter().filter(move |group| group.parent == Some(self.own))
    }

    /// The group within the camera's that has one of these names.
    pub fn child(self, names: &[&str]) -> Option<Fields<'a>> {
        let is_named = |group: &&Group| names.iter().any(|name| normalized(name) == normalized(&group.name));
        self.children().find(is_named).map(Group::plain)
    }

    /// The keys beside and around the camera's that are not known.
    pub fn unknown_keys(self) -> Vec<&'a str> {
        let values = self.elders().chain([&self.groups[self.own]]).flat_map(|group| &group.keys);
        let is_listed = |group: &Group| group.name.parse::<usize>().is_ok();
        let others = self.children().filter(|group| group.cameras().next().is_none() && !is_listed(group));
        values.chain(others.map(|group| &group.name)).map(String::as_str).filter(|key| !is_known(key)).collect()
    }
}

impl Group {
    /// Adds the values of a group from another file.
    pub fn absorb(&mut self, other: Self) {
        self.keys.extend(other.keys);
        other.values.into_iter().for_each(|(name, values)| self.values.entry(name).or_default().extend(values));
    }

    pub fn has_rectification(&self) -> bool {
        ["R", "P", "R1", "P1", "R2", "P2"].iter().any(|name| self.plain().len(name) >= 9)
    }

    /// The group's fields whose names have no prefix or suffix.
    pub fn plain(&self) -> Fields<'_> {
        Fields { group: self, affixes: ["", ""] }
    }

    pub fn cameras(&self) -> impl Iterator<Item = Fields<'_>> {
        let plain = self.plain();
        let is_camera = MATRIX_NAMES.iter().any(|name| plain.len(name) == 9)
            || plain.len("intrinsics") >= 4
            || plain.len("fx") == 1;
        let affixed = AFFIXES
            .into_iter()
            .flat_map(|affix| [["", affix], [affix, ""]])
            .map(|affixes| Fields { group: self, affixes });
        let has_matrix = |fields: &Fields<'_>| fields.matrix_names().iter().any(|name| fields.len(name) == 9);
        is_camera.then_some(plain).into_iter().chain(affixed.filter(has_matrix))
    }
}

impl<'a> Fields<'a> {
    pub fn name(self) -> String {
        [self.affixes[0], &self.group.name, self.affixes[1]].concat()
    }

    pub fn has_affix(self) -> bool {
        self.affixes != ["", ""]
    }

    /// The names that a camera matrix may have. OpenCV's stereo sample writes `M1` and `M2`, but a plain `M` could be
    /// anything.
    pub fn matrix_names(self) -> Vec<&'static str> {
        MATRIX_NAMES.iter().copied().chain(self.has_affix().then_some("M")).collect()
    }

    fn values(self, name: &str) -> &'a [Vec<String>] {
        self.group
            .values
            .get(&[self.affixes[0], &normalized(name), self.affixes[1]].concat())
            .map_or(&[], Vec::as_slice)
    }

    /// The number of words in a field, or 0 if there is no such field.
    pub fn len(self, name: &str) -> usize {
        self.values(name).first().map_or(0, Vec::len)
    }

    fn words(self, names: &[&str]) -> CodecResult<Option<&'a [String]>> {
        let mut found = names.iter().flat_map(|name| self.values(name));
        let first = found.next();
        require!(
            found.all(|other| Some(other) == first),
            "it gives '{}' more than once, with different values",
            names[0]
        );
        Ok(first.map(Vec::as_slice))
    }

    /// The text of the field that has one of these names, in lower case.
    pub fn text(self, names: &[&str]) -> CodecResult<Option<String>> {
        Ok(self.words(names)?.map(|words| words.join(" ").trim().to_lowercase()))
    }

    pub fn numbers(self, names: &[&str]) -> CodecResult<Option<Vec<f64>>> {
        self.words(names)?.map(|words| words.iter().map(|word| number(word, names[0])).collect()).transpose()
    }

    pub fn array<const N: usize>(self, names: &[&str]) -> CodecResult<Option<[f64; N]>> {
        let mismatch =
            |all: Vec<f64>| CodecError::content(format!("'{}' has {} numbers, not {N}", names[0], all.len()));
        self.numbers(names)?.map(|all| all.try_into().map_err(mismatch)).transpose()
    }

    pub fn number(self, names: &[&str]) -> CodecResult<Option<f64>> {
        Ok(self.array(names)?.map(|[number]| number))
    }
}

pub fn number(word: &str, name: &str) -> CodecResult<f64> {
    let number = word.trim().parse().ok().filter(|number: &f64| number.is_finite());
    number.ok_or_else(|| {
        CodecError::content(format!("'{name}' holds '{word}', which is not a finite number with a decimal point"))
    })
}
