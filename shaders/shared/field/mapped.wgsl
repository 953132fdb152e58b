// The image whose pixels an application's own field maps.

#import shared/frames
#param IS_BACKWARD

fn mapped_size() -> vec2<u32> {
    return select(frames.source_size, frames.target_size, IS_BACKWARD);
}
