from hist_eikos import toy
from hist_eikos.errors import *
from hist_eikos.fit import unfold
from hist_eikos.inputs.channel import Channel
from hist_eikos.inputs.systematics import *
from hist_eikos.model.priors import *
from hist_eikos.model.regularization import *
