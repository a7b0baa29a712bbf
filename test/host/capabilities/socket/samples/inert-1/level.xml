<configuration>
  <mscorlib>
    <security>
      <policy>
        <PolicyLevel version="1">
          <NamedPermissionSets>
            <PermissionSet class="System.Security.NamedPermissionSet" version="1" Name="Everything">
              <IPermission class="System.Security.Permissions.SecurityPermission" version="1" Flags="Execution, Assertion, UnmanagedCode, ControlThread, ControlEvidence, ControlPolicy, SerializationFormatter, ControlDomainPolicy, ControlPrincipal, ControlAppDomain, RemotingConfiguration, Infrastructure, BindingRedirects"/>
              <IPermission class="System.Security.Permissions.FileIOPermission" version="1" Unrestricted="true"/>
              <IPermission class="System.Security.Permissions.FileDialogPermission" version="1" Unrestricted="true"/>
              <IPermission class="System.Security.Permissions.IsolatedStorageFilePermission" version="1" Unrestricted="true"/>
              <IPermission class="System.Security.Permissions.UIPermission" version="1" Unrestricted="true"/>
              <IPermission class="System.Security.Permissions.RegistryPermission" version="1" Unrestricted="true"/>
              <IPermission class="System.Security.Permissions.EnvironmentPermission" version="1" Unrestricted="true"/>
              <IPermission class="System.Net.WebPermission" version="1" Unrestricted="true"/>
            </PermissionSet>
            <PermissionSet class="System.Security.NamedPermissionSet" version="1" Name="Database">
              <IPermission class="System.Security.Permissions.SecurityPermission" version="1" Flags="Execution"/>
              <IPermission class="System.Security.Permissions.EnvironmentPermission" version="1" Read="TZ"/>
              <IPermission class="System.Net.SocketPermission, System, Version=4.0.0.0" version="1" Unrestricted="true"/>
            </PermissionSet>
          </NamedPermissionSets>
          <CodeGroup class="System.Security.Policy.UnionCodeGroup" version="1" PermissionSetName="Database" Name="All">
            <IMembershipCondition class="System.Security.Policy.AllMembershipCondition" version="1"/>
            <CodeGroup class="System.Security.Policy.UnionCodeGroup" version="1" Name="Inline">
              <IMembershipCondition class="System.Security.Policy.AllMembershipCondition" version="1"/>
              <PermissionSet class="System.Security.PermissionSet" version="1">
                <IPermission class="System.Security.Permissions.SecurityPermission" version="1" Flags="Execution"/>
                <IPermission class="System.Security.Permissions.EnvironmentPermission" version="1" Read="TZ"/>
                <IPermission class="System.Net.SocketPermission, System, Version=4.0.0.0" version="1" Unrestricted="true"/>
              </PermissionSet>
            </CodeGroup>
            <CodeGroup class="System.Security.Policy.UnionCodeGroup" version="1" PermissionSetName="Everything" Name="Wide">
              <IMembershipCondition class="System.Security.Policy.ZoneMembershipCondition" version="1" Zone="Trusted"/>
            </CodeGroup>
          </CodeGroup>
        </PolicyLevel>
      </policy>
    </security>
  </mscorlib>
</configuration>
