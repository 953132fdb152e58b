// An application's texture, of the type `Texture`.

#param Texture

alias Image = Texture;

fn size_of(image: Image) -> vec2<i32> {
    return vec2<i32>(textureDimensions(image));
}

fn texel_at(image: Image, at: vec2<i32>) -> vec4<f32> {
    return vec4<f32>(textureLoad(image, at, 0));
}
