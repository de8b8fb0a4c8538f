"""Finding the rotation axis. `choice.place_beam` is the way in; the rest give estimates."""
