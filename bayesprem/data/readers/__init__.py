"""From a file or a frame to checked columns. `bayesprem.data.reading` is the way in."""
