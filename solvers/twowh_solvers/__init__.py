"""The engines behind twowh_pyomo. Private: nothing here is promised to users."""
