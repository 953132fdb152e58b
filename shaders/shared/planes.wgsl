// Which components of a vec4 carry a plane.

#param PLANES

const IS_PLANE = vec4(0u, 1u, 2u, 3u) < vec4(PLANES);
