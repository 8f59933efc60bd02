study: lef._evaluation.mrf.Segmentation
problems: lef._evaluation.samples.photographs
folder: VOCdevkit
sizes: [1e4, 1e5, 1e6]  # pixels
count: 4
network_limit: 1e4
relaxation_limit: 1e5
