//! Making frames agree where they overlap: first their flux scales, and then their skies.
//!
//! Frames are compared in small windows of the target. Each comparison links two frames, and the corrections are those
//! that fit all the links best.

mod links;
mod scales;
mod skies;
mod sources;
mod windows;

pub use self::scales::scales;
pub use self::skies::skies;
