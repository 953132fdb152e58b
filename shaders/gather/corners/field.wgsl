// Takes the corners from the application's own field.

#import gather/tilt
#import shared/field/edges/{EDGES}

fn begin_strip(first: vec2<u32>) -> bool {
    return true;
}

fn tilt_at(pixel: vec2<u32>) -> Tilt {
    return Tilt();
}
