"""Each region's optimum by IPOPT. Nothing here looks at the analytic solver's answer."""
