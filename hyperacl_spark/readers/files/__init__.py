"""The first step: finds the files that a path stands for, and cuts those of text into lines and fields."""
