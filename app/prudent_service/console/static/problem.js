// Reading a model's problem.

/** The decisions that are numbers and not choices, as [name, limits]. */
export const amountsOf = (model) => Object.entries(model.problem.decisions).filter(([, entry]) => !entry.choices);
