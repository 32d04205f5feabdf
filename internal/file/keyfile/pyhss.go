package keyfile

// pyHSS has the usual names in its table auc, but there algo numbers the 2G algorithm.
var pyHSS = &schema{
	marks:   []string{"auc_id", "batch_name", "sim_vendor"},
	columns: map[string]column{"algo": {}},
}
