"""A reader for each kind of file. All yield frames of untouched cells."""
