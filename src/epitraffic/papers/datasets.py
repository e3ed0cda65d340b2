"""The real networks that some figures read, and where to get them."""

from epitraffic.papers.setups import DataFile

COAUTHORS = DataFile("hep-th.gml", "Co-authors", "hep-th.gml in github.com/samiul80ca/Graph-Mining")
EMAIL = DataFile(
    "ia-email-univ.mtx", "E-mail", "ia-email-univ.mtx in github.com/kshitija2/Maximum-Weight-Clique-Problem-Solver"
)
BLOGS = DataFile(
    "polblogs.gml",
    "Political blogs (stand-in)",
    "src/main/resources/org/gephi/toolkit/demos/polblogs.gml in github.com/gephi/gephi-toolkit-demos",
)
AIRLINES = DataFile("USAir97.net", "US airlines (stand-in)", "data/Pajek/mix/USAir97.net in github.com/bavla/Nets")
