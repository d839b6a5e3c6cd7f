//! What files mean: their kinds, the references between them, and the tilesets that they make.
