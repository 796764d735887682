"""The tolerances that the guarantees rest on. Constants that only tune a method stay with it."""

#: The upper bound is set this far above the profit, relatively: half of the 1e-9 that is promised.
GAP = 5e-10

#: A profit below this share of revenue is measured against that share, as floats cannot do better.
NEAR_ZERO = 1e-6

#: A policy must beat stopping sales by this share of revenue, or rounding could pass for profit.
NO_SALES_GAP = 1e-12

#: Prices and S whose relative error may be larger are found again in mpmath.
POLICY_ERROR = 1e-9

#: The exit check lets a policy earn this much more or less than claimed, relatively.
PROFIT_TOLERANCE = 1e-9

#: It also allows this share of revenue, which rounding the policy to floats can take.
REVENUE_TOLERANCE = 1e-13

#: A feedback policy comes from an integration, and may miss V by this share of revenue plus costs.
FEEDBACK_TOLERANCE = 5e-8
