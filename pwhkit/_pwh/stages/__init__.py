"""The paper's method, stage by stage: estimate, decompose, refine."""
