"""The learners. Each fits however it likes, and returns one of the forms in `prudent.scoring`."""
