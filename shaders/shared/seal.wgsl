// Copies four words. As the last dispatch of a pass, it shows that the pass ran, which a copy command would not.

#import shared/main

@group(0) @binding(0) var<storage, read> words: vec4<u32>;
@group(0) @binding(1) var<storage, read_write> seal: vec4<u32>;

fn run(id: u32) {
    if id == 0u {
        seal = words;
    }
}
