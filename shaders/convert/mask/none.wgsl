// Masks nothing, and so needs no binding.

fn is_masked(byte: u32) -> bool {
    return false;
}
