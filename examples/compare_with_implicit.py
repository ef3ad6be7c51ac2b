"""Let another library's model take part in a comparison. Needs implicit and the `demo` extra."""

import numpy as np
import pandas as pd
from implicit.cpu.als import AlternatingLeastSquares
from scipy.sparse import csr_matrix
from threadpoolctl import threadpool_limits

from surprise_onesided import compare, load_movielens


class ImplicitAls:
    def fit(self, rows):
        user_at, self.users = pd.factorize(rows["user"])
        item_at, self.items = pd.factorize(rows["item"])
        self.picks = csr_matrix((np.ones(len(rows)), (user_at, item_at)))
        with threadpool_limits(1, "blas"):  # As implicit's authors ask.
            self.als = AlternatingLeastSquares(32, regularization=30, alpha=3, random_state=0)
            self.als.fit(self.picks, show_progress=False)

    def recommend(self, users, n):
        user_at = self.users.get_indexer(users)
        item_at, _ = self.als.recommend(user_at, self.picks[user_at], N=n)
        return self.items.to_numpy()[item_at]  # A row of raw ids for each user.


data, _ = load_movielens("demo")
algos = ["baseline", ImplicitAls()]  # Add "ranker" to see how the two compare.
results = compare(data.df, algos=algos, splits="warm", folds=2, top_k=10, differences=True)
print(results[["algorithm", "ndcg", "ndcg_diff", "ndcg_diff_low", "ndcg_diff_high"]].round(3))
