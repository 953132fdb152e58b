// Source pixels that are evenly lit. `profile.wgsl` takes the place of this file for those that are not.

fn fetch_over(pixel: u32, means: Means) -> Tally {
    return fetch(pixel);
}
