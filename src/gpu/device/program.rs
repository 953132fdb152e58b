//! Putting compute shaders together from the files in `shaders/`.

use std::fmt::Write;

/// The names and the text of some files of `shaders/`.
macro_rules! wgsl {
    ($($name:literal),+) => {
        (
            concat!($($name, " "),+),
            concat!($(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $name, ".wgsl"))),+),
        )
    };
}
pub(crate) use wgsl;

/// A shader: some files, and the constants that specialise them.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Program {
    /// Tells it from every other program.
    pub name: String,
    declarations: String,
    texts: Vec<&'static str>,
}

impl Program {
    /// Takes what [`wgsl!`] gives.
    pub fn with(mut self, (names, text): (&'static str, &'static str)) -> Self {
        self.name += names;
        self.texts.push(text);
        self
    }

    pub fn and(mut self, other: Self) -> Self {
        self.name += &other.name;
        self.declarations += &other.declarations;
        self.texts.extend(other.texts);
        self
    }

    pub fn flag(self, name: &str, value: bool) -> Self {
        self.declare(format_args!("const {name} = {value};"))
    }

    pub fn number(self, name: &str, value: usize) -> Self {
        self.declare(format_args!("const {name} = {value}u;"))
    }

    pub fn declare(mut self, line: std::fmt::Arguments<'_>) -> Self {
        _ = write!(self.name, "{line}");
        _ = writeln!(self.declarations, "{line}");
        self
    }

    pub fn source(&self, workgroup_size: usize, groups_across: usize) -> String {
        let sizes = format!("const WORKGROUP_SIZE = {workgroup_size}u;\nconst GROUPS_ACROSS = {groups_across}u;\n");
        [&sizes, &self.declarations, wgsl!("entry").1].into_iter().chain(self.texts.iter().copied()).collect()
    }
}
