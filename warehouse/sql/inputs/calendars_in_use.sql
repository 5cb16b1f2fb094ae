SELECT calendar FROM store.loads ANTI JOIN store.withdrawals USING (load_id) WHERE calendar IS NOT NULL
UNION
SELECT calendar FROM store.runs WHERE status = 'succeeded'
