//! YAML, JSON and XML as one kind of tree.

use yaml_rust2::parser::{Event, Parser};

use crate::error::ensure;
use crate::io::{CodecError, CodecResult, require, xml};
use crate::limits::{MAX_CALIBRATION_ITEMS, MAX_NESTING};

pub enum Node {
    Word(String),
    List(Vec<Node>),
    Map(Vec<(String, Node)>),
}

impl Node {
    pub fn parse(text: &str) -> CodecResult<Self> {
        // The parsers may build a whole tree in memory before we see any of it, so the text's items are counted first.
        let words = text.split_whitespace().filter(|word| !word.ends_with(','));
        ensure!(
            words.count() + text.matches([',', '<', '[', '{']).count() <= MAX_CALIBRATION_ITEMS,
            LimitExceeded,
            "it has more than the limit of {MAX_CALIBRATION_ITEMS} values; save the calibration without its maps"
        );
        match text.trim_start().chars().next() {
            Some('<') => Ok(Self::of_xml(xml::parse(text.trim())?.root_element())),
            Some('/') if text.trim_start().starts_with("//") => {
                let uncommented = text.lines().map(|line| if line.trim_start().starts_with("//") { "" } else { line });
                Self::parse(&uncommented.collect::<Vec<_>>().join("\n"))
            }
            None => Err(CodecError::content("the file is empty")),
            // Try JSON as YAML first: that parser also accepts OpenCV's inexact JSON, and reports repeated keys.
            Some('{' | '[') => Self::of_yaml(text).or_else(|_| match serde_json::from_str(text) {
                Ok(value) => Ok(Self::of_json(value)),
                Err(error) => Err(CodecError::content(format!("it is not valid JSON: {error}"))),
            }),
            _ => Self::of_yaml(text),
        }
    }

    fn of_xml(element: roxmltree::Node<'_, '_>) -> Self {
        let children = element.children().filter(roxmltree::Node::is_element);
        let named: Vec<_> = children.map(|child| (child.tag_name().name().to_owned(), Self::of_xml(child))).collect();
        if named.is_empty() {
            let texts = element.children().filter(roxmltree::Node::is_text).filter_map(|node| node.text());
            return Self::List(
                texts.flat_map(str::split_whitespace).map(|word| Self::Word(word.trim_matches('"').into())).collect(),
            );
        }
        // OpenCV gives each item of a list the tag `_`.
        match named.iter().all(|(name, _)| name == "_") {
            true => Self::List(named.into_iter().map(|(_, item)| item).collect()),
            false => Self::Map(named),
        }
    }

    fn of_json(value: serde_json::Value) -> Self {
        match value {
            serde_json::Value::String(word) => Self::Word(word),
            serde_json::Value::Array(items) => Self::List(items.into_iter().map(Self::of_json).collect()),
            serde_json::Value::Object(map) => {
                Self::Map(map.into_iter().map(|(key, value)| (key, Self::of_json(value))).collect())
            }
            other => Self::Word(other.to_string()),
        }
    }

    /// Builds the tree from the parser's events. In the parser's own tree, aliases can expand to an exponential size.
    fn of_yaml(text: &str) -> CodecResult<Self> {
        let text = text.lines().map(as_yaml).collect::<Vec<_>>().join("\n");
        let mut parser = Parser::new_from_str(&text);
        // For each open collection, whether it is a mapping, and its items so far. A mapping's keys and values alternate.
        let mut open: Vec<(bool, Vec<Self>)> = Vec::new();
        loop {
            let (event, _) =
                parser.next_token().map_err(|error| CodecError::content(format!("it is not valid YAML: {error}")))?;
            let node = match event {
                Event::MappingStart(..) | Event::SequenceStart(..) => {
                    require!(open.len() < MAX_NESTING, "its YAML nests deeper than {MAX_NESTING}");
                    open.push((matches!(event, Event::MappingStart(..)), Vec::new()));
                    continue;
                }
                Event::MappingEnd | Event::SequenceEnd => match open.pop() {
                    Some((true, items)) => Self::paired(items),
                    other => Self::List(other.unwrap_or_default().1),
                },
                Event::Scalar(word, ..) => Self::Word(word),
                Event::Alias(_) | Event::StreamEnd => Self::List(Vec::new()),
                _ => continue,
            };
            match open.last_mut() {
                Some((_, items)) => items.push(node),
                None => return Ok(node),
            }
        }
    }

    fn paired(items: Vec<Self>) -> Self {
        let mut items = items.into_iter();
        let pairs = std::iter::from_fn(|| items.next().zip(items.next()));
        Self::Map(
            pairs
                .filter_map(|(key, value)| if let Self::Word(key) = key { Some((key, value)) } else { None })
                .collect(),
        )
    }
}

/// Mends a line that OpenCV accepts but YAML does not: `%YAML:1.0`, or a key with no space after its colon.
fn as_yaml(line: &str) -> String {
    let is_key = |key: &str| {
        key.starts_with(char::is_alphabetic)
            && key.chars().all(|letter| letter.is_alphanumeric() || "._-".contains(letter))
    };
    match line.trim_end().split_once(':') {
        // Leave a blank line, so that errors give the right line numbers.
        _ if line.trim_start().starts_with("%YAML") => String::new(),
        Some((key, value))
            if is_key(key.trim_start())
                && value.starts_with(|first: char| first.is_ascii_digit() || "[-.\"!".contains(first)) =>
        {
            format!("{key}: {value}")
        }
        _ => line.trim_end().into(),
    }
}
