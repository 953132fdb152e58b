// The entry point of every shader. A large dispatch is laid out in rows and layers of workgroups, so it can pass the
// device's limit along one axis. Each shader defines `run`, and must ignore the surplus invocations.

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) within: u32) {
    run(((group.z * GROUPS_ACROSS + group.y) * GROUPS_ACROSS + group.x) * WORKGROUP_SIZE + within);
}

// Shaders may assume that NaN never occurs, so it is found by its bits.
fn is_finite(bits: u32) -> bool {
    return (bits & 0x7f800000u) != 0x7f800000u;
}
