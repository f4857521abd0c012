"""The mathematics of a trial: who gets what, how large it must be, what it has shown, and what has drifted."""
