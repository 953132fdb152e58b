// The entry point of every shader. A large dispatch is laid out in rows and layers of workgroups, so that it can
// exceed the device's limit along one axis. `run` gets the invocation's number, and must ignore surplus invocations.

#param WORKGROUP_SIZE GROUPS_ACROSS
#extern fn run(id: u32)

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) within: u32) {
    run(((group.z * GROUPS_ACROSS + group.y) * GROUPS_ACROSS + group.x) * WORKGROUP_SIZE + within);
}
