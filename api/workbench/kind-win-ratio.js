// The win ratio lists its own outcomes. The one that the page holds for other analyses becomes the first of them.

export const winRatio = {
  tailor(value, form) {
    const { time, event, weight } = value.outcome ?? {};
    if (time) {
      if (!value.outcomes) form.set(["outcomes"], [{ time, ...(event && { event }) }]);
      form.set(["outcome"], weight && { weight });
    }
    return { outcome: { advanced: true }, outcomes: {} };
  },
};
