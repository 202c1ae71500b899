"""Small synthetic files that show each layout."""

TEMPLATES = {
    "synthetic_code_columns.csv": (
        "A row for each patient, with code columns",
        "id,outcome,age,sex,dx1,dx2,dx3\n1,1,54,female,F31.9,I10,\n2,0,61,male,E11.9,I10,N18.30\n3,0,37,female,,,\n",
    ),
    "synthetic_codes_in_one_cell.csv": (
        "Several codes in one cell",
        "id,outcome,age,sex,diagnoses\n1,1,54,female,F31.9; I10\n2,0,61,male,E11.9; I10; "
        "N18.30\n3,0,37,female,\n",
    ),
    "synthetic_zero_one_columns.csv": (
        "A 0/1 column for each code",
        "id,outcome,age,sex,F31.9,I10,E11.9,N18.30\n1,1,54,female,1,1,0,0\n2,0,61,male,0,1,1,1\n3,0,37,female,0,0,0,0\n",
    ),
    "synthetic_patient_file.csv": (
        "A patient file …",
        "id,outcome,age,sex,index_date\n1,1,54,female,2021-06-30\n2,0,61,male,2021-06-30\n3,0,37,female,2021-06-30\n",
    ),
    "synthetic_code_file.csv": (
        "… and its long code file",
        "id,code,date\n1,F31.9,2020-03-14\n1,I10,2021-01-25\n2,E11.9,2019-11-02\n2,I10,2019-11-02\n2,N18.30,2021-02-17\n",
    ),
    "example_tree.csv": (
        "A tree of your own",
        "code,parent,label\nmind,,Mental health\nbody,,Physical health\nF31.9,mind,Bipolar disorder\n"
        "I10,body,Hypertension\nE11.9,body,Diabetes\nN18.30,body,Kidney disease\n",
    ),
}
"""For each file name, what it shows and its content."""
