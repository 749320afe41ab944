# `degradation` if every failure log says when degradation began, else `horizon`.
name: auto
