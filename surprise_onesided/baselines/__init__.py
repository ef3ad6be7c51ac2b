"""The peers that Surprise lacks, as Surprise algorithms."""
